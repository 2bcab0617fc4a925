// The keys `pooler` and `loadBalancer`.
import * as z from 'zod';
import { choice, duration, integer, port, scalar, size } from '../../../core/spec/fields.js';
import { machineSchema } from '../../../core/spec/machine.js';
import type { SpecDocument } from '../../../core/spec/schema.js';
import { keyPairSchema } from '../../tls/index.js';

const hosts = z
  .array(machineSchema)
  .min(1)
  .max(100)
  .describe('The machines to run it on, each a host name or `{ host, address, ssh }`.');

const poolerSchema = z.strictObject({
  hosts,
  port: port().default(6432).describe('The port that clients dial. A change restarts the pooler.'),
  mode: choice(['transaction', 'session', 'statement'])
    .default('transaction')
    .describe('When a server connection goes back to the pool. With `session`, clients do notice a restart.'),
  poolSize: integer(1, 100_000)
    .default(20)
    .describe('Server connections for each role in each database, on each host.'),
  reservePoolSize: integer(0, 100_000)
    .default(0)
    .describe('More of them, for when clients have waited for some seconds.'),
  maxClients: integer(1, 200_000).default(1000).describe('Client connections on each host.'),
  drainTimeout: duration()
    .default('5s')
    .describe(
      'How long a restart or switchover waits for open transactions, while new ones queue. Then it is called off.',
    ),
  settings: z.record(z.string(), scalar).default({}).describe("Other settings of PgBouncer's."),
  tls: keyPairSchema.optional().describe("With `tls.mode: provided`, the poolers' own certificate."),
});

const loadBalancerSchema = z.strictObject({
  hosts,
  writePort: port().default(5000).describe('Leads to the primary.'),
  readPort: port().default(5001).describe('Leads to a standby that keeps up, or else to the primary.'),
  maxLag: size().default('16MB').describe('A standby whose replay is further behind gets no new sessions.'),
  maxClients: integer(1, 200_000).default(4000).describe('Client connections on each host.'),
  drainTimeout: duration()
    .default('10s')
    .describe("How long a standby's restart waits for its sessions to end. Then it goes ahead."),
});

export const routingKeys = {
  pooler: poolerSchema.optional().describe('PgBouncer, through which clients see no error in a planned change.'),
  loadBalancer: loadBalancerSchema.optional().describe('HAProxy, with a port for writes and one for reads.'),
};

export type RoutingDocument = SpecDocument<typeof routingKeys>;
