// The key `failover`.
import * as z from 'zod';
import { parseQuantity } from '../../postgres/units.js';
import { choice, duration, fault, hostName, port, scalar, text } from '../../spec/fields.js';
import { machineFields } from '../../spec/machine.js';

export const location = text().describe(
  'Its data centre. repmgr fails over only if it still sees a member in the location of the primary.',
);

export const failoverSchema = z.strictObject({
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
