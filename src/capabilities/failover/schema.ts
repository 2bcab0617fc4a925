// The key `failover`, which the managers share.
import * as z from 'zod';
import {
  choice,
  clusterName,
  duration,
  fault,
  flag,
  hostName,
  port,
  scalar,
  secret,
  size,
  text,
  withoutLastBreak,
} from '../../core/spec/fields.js';
import { machineFields, machineSchema } from '../../core/spec/machine.js';
import { type SpecDocument, location } from '../../core/spec/schema.js';
import { milliseconds, parseQuantity } from '../../postgres/units.js';

const WATCHDOG_DEVICE = '/dev/watchdog';

const watchdogMode = choice(['off', 'automatic', 'required']).describe(
  'With `required`, a server whose device does not work is never the primary.',
);

const etcdSchema = z.strictObject({
  hosts: z
    .array(machineSchema)
    .optional()
    .describe('The machines on which pgsteady runs etcd. By default, the promotable servers and the witness.'),
  port: port().optional().describe('The port for clients on those machines, by default 2379. The next is for peers.'),
  endpoints: z
    .array(
      text(
        /^https?:\/\/(?:[\w.-]+|\[[\da-fA-F:]+\]):\d+\/?$/,
        fault('This is not an endpoint.', 'Write one such as https://etcd1.example.com:2379.'),
      ),
    )
    .optional()
    .describe('An etcd of your own, in place of `hosts`: its URLs, as the servers dial them.'),
  ca: z.string().optional().describe("The root of your etcd's certificates: PEM text, or a file with it."),
  user: text().optional().describe('The user in your etcd.'),
  password: secret.optional().describe("That user's password."),
  caFile: text().optional().describe('In place of `ca`, the path of a file that is on every server.'),
  certFile: text().optional().describe('If your etcd asks for a certificate, its path on every server.'),
  keyFile: text().optional().describe("The path of that certificate's key on every server."),
});

const callback = (when: string): z.ZodOptional<ReturnType<typeof text>> => text().optional().describe(when);

export const patroniFields = {
  etcd: etcdSchema.optional().describe("Where Patroni keeps the primary's lease."),
  api: z
    .strictObject({
      port: port().default(8008).describe('The same on every server.'),
      tls: flag().default(true).describe('Turn it off only for health checks of your own that cannot use TLS.'),
    })
    .optional()
    .describe("Patroni's REST API."),
  scope: clusterName().optional().describe("Patroni's name for the cluster. By default, `name`."),
  namespace: text(/^[\w./-]+$/, fault('This is not a prefix of keys.', 'Give one such as /service.'))
    .optional()
    .describe("The prefix of Patroni's keys in etcd. By default, `/service`."),
  callbacks: z
    .strictObject({
      onStart: callback('After PostgreSQL starts.'),
      onStop: callback('After it stops.'),
      onRestart: callback('After it restarts.'),
      onReload: callback('After it reloads.'),
      onRoleChange: callback('After it is promoted or demoted.'),
    })
    .optional()
    .describe('Programs on the servers, which Patroni runs with the action, the role and the scope.'),
  slots: z
    .record(
      z.string(),
      z.strictObject({
        database: text().optional().describe('For a logical slot.'),
        plugin: text().optional().describe('For a logical slot.'),
      }),
    )
    .optional()
    .describe("Patroni's permanent slots, by name. It makes them, and keeps copies on the standbys."),
};

const failoverSchema = z.strictObject({
  manager: choice(['none', 'patroni', 'repmgr'])
    .default('none')
    .describe('With `none`, a failover is a reviewed change of `primary`.'),
  detectAfter: duration()
    .refine(
      (value) => (parseQuantity(value, 'ms') ?? Infinity) >= 3000,
      fault('No primary could be stopped safely in that time.', 'Give at least 3s.'),
    )
    .optional()
    // Only a note for editors: each manager fills in its own.
    .meta({
      default: '10s',
      description: 'How long the primary must be gone. Under Patroni the default is 20s, which is also the least.',
    }),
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
    .describe("With repmgr's setting `monitoring_history`, how long that is kept, in whole days."),
  settings: z.record(z.string(), scalar).default({}).describe("Other settings of Patroni's, or of repmgrd's."),
  ...patroniFields,
});

export const failoverKeys = {
  failover: failoverSchema.optional().describe('Automatic failover.'),
};

export type FailoverDocument = SpecDocument<typeof failoverKeys>;

/** As the spec has it under any manager. */
export interface FailoverPolicy {
  detectSeconds: number;
  rejoins: boolean;
  /** In bytes. */
  maxLag?: number;
  watchdog?: { device: string; required: boolean };
}

type WrittenFailover = z.output<typeof failoverSchema>;

export function policyOf(written: WrittenFailover, usualDetection: string): FailoverPolicy {
  const { watchdog, maxLag, detectAfter = usualDetection, rejoin } = written;
  const { mode, device } = typeof watchdog === 'string' ? { mode: watchdog, device: WATCHDOG_DEVICE } : watchdog;
  return {
    maxLag: maxLag === undefined ? undefined : parseQuantity(maxLag, 'B'),
    watchdog: mode === 'off' ? undefined : { device, required: mode === 'required' },
    detectSeconds: Math.ceil(milliseconds(detectAfter) / 1000),
    rejoins: rejoin === 'automatic',
  };
}

/** Sorted, with each value as text. */
export function managerSettings({ settings }: WrittenFailover): Record<string, string> {
  const entries = Object.entries(settings).map(
    ([name, value]) => [name.toLowerCase(), withoutLastBreak(String(value))] as const,
  );
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
}
