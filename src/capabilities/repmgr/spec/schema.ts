// The key `failover`.
import * as z from 'zod';
import { choice, duration, fault, hostName, port, scalar, size, text } from '../../../core/spec/fields.js';
import { machineFields } from '../../../core/spec/machine.js';
import { type SpecDocument, location } from '../../../core/spec/schema.js';
import { parseQuantity } from '../../../postgres/units.js';

export const WATCHDOG_DEVICE = '/dev/watchdog';

const watchdogMode = choice(['off', 'automatic', 'required']).describe(
  'With `required`, a server whose device does not work is never the primary.',
);

const failoverSchema = z.strictObject({
  manager: choice(['none', 'repmgr'])
    .default('none')
    .describe('With `none`, a failover is a reviewed change of `primary`.'),
  detectAfter: duration()
    .refine(
      (value) => (parseQuantity(value, 'ms') ?? Infinity) >= 3000,
      fault('No primary could be stopped safely in that time.', 'Give at least 3s.'),
    )
    .default('10s')
    .describe('How long the primary must be gone. One that is cut off stops 1.5 s sooner.'),
  rejoin: choice(['manual', 'automatic'])
    .default('manual')
    .describe(
      'With `automatic`, a former primary rejoins by itself where that provably loses nothing. Otherwise an apply rejoins it.',
    ),
  maxLag: size()
    .optional()
    .describe(
      'With asynchronous replication: no standby is promoted that is further behind where the primary was last heard.',
    ),
  watchdog: z
    .union([
      watchdogMode,
      z.strictObject({
        mode: watchdogMode.default('required'),
        device: text()
          .refine(
            (path) => path.startsWith('/'),
            fault('This is not an absolute path.', `Give one such as ${WATCHDOG_DEVICE}.`),
          )
          .default(WATCHDOG_DEVICE)
          .describe('The device on each server.'),
      }),
    ])
    .default('off')
    .describe(
      "Has the kernel reset a primary's host if nothing else stops it in time: `off`, `automatic` (where the device works), `required`, or `{ mode, device }`.",
    ),
  witness: z
    .union([
      hostName(),
      z.strictObject({
        ...machineFields,
        port: port().optional().describe('By default, `postgres.port`.'),
        location: location.optional(),
      }),
    ])
    .optional()
    .describe('A machine with a vote and no data: a host name, or `{ host, address, ssh, port, location }`.'),
  keepHistory: duration()
    .default('7d')
    .describe('With the setting `monitoring_history`, how long that is kept, in whole days.'),
  settings: z.record(z.string(), scalar).default({}).describe("Other settings of repmgrd's."),
});

export const repmgrKeys = {
  failover: failoverSchema.optional().describe('Automatic failover.'),
};

export type RepmgrDocument = SpecDocument<typeof repmgrKeys>;
