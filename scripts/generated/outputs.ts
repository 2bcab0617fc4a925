// The outputs of the Cluster resource.
import * as z from 'zod';

const login = {
  host: z.string(),
  port: z.number(),
  user: z.string(),
  privateKey: z.string().optional(),
  hostKey: z.string().optional().describe("The host's public key, as pgsteady verified it."),
};

const server = z.strictObject({
  role: z.enum(['primary', 'standby', 'empty', 'unknown']).describe('`primary`, `standby`, `empty` or `unknown`.'),
  address: z.string().describe('What clients dial.'),
  port: z.int().describe('The port that it listens on.'),
  connection: z
    .strictObject({ ...login, proxy: z.strictObject(login).optional().describe('The jump host.') })
    .optional()
    .describe("The `ConnectionArgs` of @pulumi/command, with the host's key. A `local` server has none."),
});

export const outputsSchema = z.strictObject({
  primary: z.string().describe('The server that takes writes.'),
  servers: z.record(z.string(), server).describe('By name. It is a secret if `ssh.privateKey` is set.'),
  writeUrl: z.string().describe('A libpq URL that finds the primary, whichever that is. It has no user or password.'),
  readUrl: z.string().describe('A libpq URL that prefers a standby, and leaves out the delayed ones.'),
  poolerUrl: z.string().optional().describe('A libpq URL that tries each pooler in turn, if the spec has any.'),
  balancerWriteUrl: z.string().optional().describe("A libpq URL for the balancers' `writePort`, if the spec has any."),
  balancerReadUrl: z.string().optional().describe("A libpq URL for the balancers' `readPort`, if the spec has any."),
  caCertificate: z.string().optional().describe('The root with which clients verify the servers and poolers, in PEM.'),
  metricsTargets: z
    .string()
    .optional()
    .describe("What to scrape, as JSON for Prometheus's `file_sd_configs`, if there are metrics."),
  metricsCaCertificate: z
    .string()
    .optional()
    .describe('The root with which Prometheus verifies those targets, in PEM.'),
  pendingSteps: z.array(z.string()).describe('What the last `up` or `refresh` found still to do.'),
});
