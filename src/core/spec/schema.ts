// The core's keys, each with its description and default, and where the capabilities' go among them.
import * as z from 'zod';
import { HBA_METHODS, HBA_TYPES, entriesOf } from '../../postgres/hba.js';
import { milliseconds, parseQuantity } from '../../postgres/units.js';
import { withKeys } from './added-keys.js';
import {
  choice,
  clusterName,
  command,
  duration,
  fault,
  flag,
  hostName,
  integer,
  lines,
  localeName,
  port,
  scalarOrSecret,
  settings,
  size,
  text,
} from './fields.js';
import { sshSchema } from './machine.js';
import { cronLine, timeZone } from './schedule-fields.js';

export const MAX_SERVERS = 500;

export const location = text().describe(
  'Its data centre. There is an automatic failover only while a member in the location of the primary answers.',
);

const otherOrigin = z
  .strictObject({
    backup: choice(['latest']).optional().describe('A backup in `backup.repository`.'),
    command: command().optional().describe('It runs on that server as `postgres`, and fills the empty `$PGDATA`.'),
  })
  .refine(
    (given) => (given.backup === undefined) !== (given.command === undefined),
    fault('A copy comes from one place.', 'Give `backup` or `command`.'),
  );

const server = z.strictObject({
  ensure: choice(['present', 'detached'])
    .default('present')
    .describe('`detached` forgets a standby and leaves it running. Taking it out of the spec stops it.'),
  host: hostName().describe('What `ssh` connects to, or `local` for this machine with no SSH.'),
  address: hostName().optional().describe('What the other servers and clients dial. By default, `host`.'),
  port: port().optional().describe('By default, `postgres.port`.'),
  dataDir: text()
    .optional()
    .describe(
      'The data directory. By default `/var/lib/postgresql/VERSION/NAME`; `local` needs one. It cannot change.',
    ),
  walDir: text().optional().describe('A directory for WAL, outside the data directory. A change needs a restart.'),
  ssh: sshSchema.optional().describe('Overrides the top-level `ssh`, key by key.'),
  upstream: text()
    .optional()
    .describe('The server to stream from. By default, the primary. Unused while it is the primary.'),
  source: choice(['stream', 'archive'])
    .default('stream')
    .describe('With `archive`, it replays only archived WAL, and dials no other server. It is then never promoted.'),
  cloneFrom: z
    .union([text(), otherOrigin])
    .optional()
    .describe(
      'The server to copy when this one is built, `{ backup: latest }` or `{ command }`. By default, its upstream.',
    ),
  delay: duration()
    .optional()
    .describe('How long replay stays behind, such as `4h`. A delayed standby is never promoted.'),
  promotable: flag().default(true).describe('Whether it may become the primary. Such servers vote in the boot check.'),
  priority: integer(0, 1_000_000)
    .default(100)
    .describe('When pgsteady has to choose a standby to promote, the highest wins. With 0 it is never chosen.'),
  location: location.optional(),
  maintenance: flag().default(false).describe('Leave this server exactly as it is found.'),
  settings: settings.default({}).describe('Settings for this server alone, over `postgres.settings`.'),
});

const names = z.union([text(), z.array(text()).min(1)]);
const hbaRule = z.strictObject({
  type: choice(HBA_TYPES).describe('The kind of connection.'),
  database: names.describe('A database or a list of them; `all`, `sameuser` and `replication` are keywords.'),
  user: names.describe('A role or a list of them; `all` is a keyword, and `+name` means the members of a role.'),
  address: text().optional().describe('A network such as `10.0.1.0/24`, a host name, or `all`. Not for `local`.'),
  method: choice(HBA_METHODS).describe('How the client proves who it is.'),
  options: z
    .record(z.string(), scalarOrSecret)
    .optional()
    .describe('Options of the method, such as `{ map: services }`. Each may be a secret.'),
});

const postgres = z.strictObject({
  version: integer(15, 18)
    .optional()
    .describe(
      'The major version. SSH hosts need it, and raising it upgrades the cluster. A new `local` cluster takes the newest one installed.',
    ),

  port: port().default(5432).describe('The port of every server that has none of its own.'),
  initdb: z
    .strictObject({
      encoding: text(/^[\w-]+$/, fault('This is not an encoding.', 'Give a name such as UTF8.'))
        .default('UTF8')
        .describe('The default encoding of databases.'),
      locale: localeName()
        .optional()
        .describe(
          'The default locale: `C.UTF-8` if not given, or `C` with another encoding or on a machine that lacks it.',
        ),
    })
    .prefault({})
    .describe('Fixed when the cluster is built. Data checksums are always on.'),
  settings: settings.default({}).describe('PostgreSQL settings for every server. Any other setting is at its default.'),
  hba: lines(z.array(z.union([z.string(), hbaRule])), (block) => [...entriesOf(block).values()])
    .default(['local all all peer', 'host all all 127.0.0.1/32 scram-sha-256', 'host all all ::1/128 scram-sha-256'])
    .describe(
      "Client rules, as maps or as lines of pg_hba.conf, which may be one `|` block. They apply in order, after pgsteady's own.",
    ),
  ident: z
    .array(
      z.strictObject({
        map: text().describe("The name that an hba rule's `map` option gives."),
        system: text().describe('The outside name, or a regular expression that starts with `/`.'),
        user: text().describe('The role that it may log in as.'),
      }),
    )
    .default([])
    .describe('User name maps, for pg_ident.conf.'),
});

const external = z.strictObject({
  ensure: choice(['present', 'absent'])
    .default('present')
    .describe('`absent` drops its slot, with consent. Taking it out of the spec leaves that.'),
  address: text().describe('Where it connects from: an IP address, or a network such as `10.0.1.0/24`.'),
  user: text().describe('The role that it logs in as, with a password. Give that role `replication: true`.'),
  slot: text(/^[a-z\d_]{1,63}$/, fault('This cannot name a slot.', 'Use up to 63 lower-case letters, digits and _.'))
    .optional()
    .describe('The slot that keeps WAL for it. By default, its name.'),
});

const replication = z.strictObject({
  synchronous: z
    .strictObject({
      method: choice(['any', 'first'])
        .default('any')
        .describe('Wait for `any` of the standbys, or the `first` in order.'),
      count: integer(1, MAX_SERVERS).default(1).describe('How many standbys confirm each commit.'),
      standbys: z
        .array(text())
        .describe("The servers that may confirm. It may name the primary: each server's list leaves itself out."),
      external: z
        .record(z.string(), external)
        .optional()
        .describe('Receivers of WAL that may confirm too, such as Barman, by the `application_name` that each has.'),
      commit: choice(['on', 'remote_write', 'remote_apply'])
        .default('on')
        .describe('What a confirmation means: flushed (`on`), only written, or replayed.'),
    })
    .optional()
    .describe('Without this, replication is asynchronous.'),
  maxRetainedWal: size('unlimited')
    .default('10GB')
    .describe('The most WAL that a server keeps for a standby that is behind or away, or `unlimited`.'),
});

const rollout = z.strictObject({
  primaryRestart: choice(['in-place', 'switchover', 'manual'])
    .default('in-place')
    .describe(
      'How the primary is restarted: `in-place`, by a `switchover` and back, or `manual`, by `pgsteady restart`.',
    ),
  maxLag: size()
    .default('16MB')
    .describe('A standby counts as caught up when its replay is within this of the primary.'),
  timeout: duration()
    .refine(
      (value) => (parseQuantity(value, 'ms') ?? Infinity) >= 1000,
      fault('No server can stop or start in that time.', 'Give at least 1s.'),
    )
    .default('10m')
    .describe('The longest wait for one server to stop, start or catch up.'),
  window: z
    .strictObject({
      cron: cronLine().describe('When it opens: five fields, as in `0 2 * * sat`.'),
      for: duration()
        .refine((value) => milliseconds(value) >= 60_000, fault('No rollout fits into that.', 'Give at least 1min.'))
        .describe('How long it stays open, such as `2h`.'),
      timeZone: timeZone().default('UTC').describe('The zone of `cron`.'),
    })
    .optional()
    .describe('Outside it, steps that disturb clients wait. A failover never does.'),
});

const coreSchema = z.strictObject({
  version: integer(1, 1).optional().describe('The version of the spec format.'),
  extends: text()
    .optional()
    .describe('A spec file to start from. Maps merge, lists are replaced, and `null` removes a key.'),
  name: clusterName().describe('The name of the cluster. It cannot change.'),
  primary: text().describe(
    'The server that takes writes. A change is a switchover, or a failover if the old one is gone.',
  ),
  ssh: sshSchema.prefault({}).describe('How to reach the servers. `~/.ssh/config` applies to whatever is not given.'),
  servers: z.record(z.string(), server).describe('The servers, by name.'),
  postgres: postgres.prefault({}).describe('The software and its configuration.'),
  replication: replication.prefault({}).describe('What a commit waits for, and how much WAL is kept.'),
  rollout: rollout.prefault({}).describe('How changes to a running cluster are carried out.'),
  onDelete: choice(['retain', 'stop', 'purge'])
    .default('retain')
    .describe(
      'What `destroy` does: `retain` leaves the cluster running, `stop` keeps its data, and `purge` deletes it.',
    ),
});

export type Keys = z.core.$ZodShape;
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- the shape of an object with no keys
export type NoKeys = {};

/** The keys that a capability adds: at the top, to each server, and under `postgres`. */
export interface AddedKeys {
  keys?: Keys;
  serverKeys?: Keys;
  postgresKeys?: Keys;
  /** By a top-level key, whoever's it is. If that is a map of names, such as `databases`, they go to each entry. */
  keysUnder?: Record<string, Keys>;
}

type Strict<Shape extends Keys> = z.ZodObject<Shape, z.core.$strict>;

export type SpecSchema<
  Top extends Keys = NoKeys,
  OfServer extends Keys = NoKeys,
  OfPostgres extends Keys = NoKeys,
> = Strict<
  Omit<typeof coreSchema.shape, 'servers' | 'postgres'> & {
    servers: z.ZodRecord<z.ZodString, Strict<typeof server.shape & OfServer>>;
    postgres: z.ZodPrefault<Strict<typeof postgres.shape & OfPostgres>>;
  } & Top
>;

/** A spec of the right shape, with its defaults. */
export type SpecDocument<
  Top extends Keys = NoKeys,
  OfServer extends Keys = NoKeys,
  OfPostgres extends Keys = NoKeys,
> = z.output<SpecSchema<Top, OfServer, OfPostgres>>;

/** A spec as it is written. */
export type WrittenSpec<Top extends Keys = NoKeys> = z.input<SpecSchema<Top>>;

/** What a list of capabilities adds in one place, as one type. */
type KeysIn<List, Place extends keyof AddedKeys> = List extends readonly [infer First, ...infer Rest]
  ? (First extends { spec: Record<Place, infer Added extends Keys> } ? Added : unknown) & KeysIn<Rest, Place>
  : NoKeys;

export function schemaWith<const List extends readonly { name: string }[]>(
  capabilities: List,
): SpecSchema<KeysIn<List, 'keys'>, KeysIn<List, 'serverKeys'>, KeysIn<List, 'postgresKeys'>>;
export function schemaWith(capabilities: readonly { name: string; spec?: AddedKeys }[]): z.ZodObject {
  const added = (place: Exclude<keyof AddedKeys, 'keysUnder'>): Keys =>
    Object.fromEntries(capabilities.flatMap(({ spec }) => Object.entries(spec?.[place] ?? {})));
  const { onDelete, ...first } = coreSchema.shape;
  const { version, ...configuration } = postgres.shape;
  const top: Record<string, z.core.$ZodType> = {
    ...first,
    servers: z.record(z.string(), server.extend(added('serverKeys'))).describe(first.servers.description ?? ''),
    postgres: z
      .strictObject({ version, ...added('postgresKeys'), ...configuration })
      .prefault({})
      .describe(first.postgres.description ?? ''),
    ...added('keys'),
    onDelete,
  };
  for (const [key, keys] of capabilities.flatMap(({ spec }) => Object.entries(spec?.keysUnder ?? {})))
    top[key] = withKeys(top[key], keys);
  return z.strictObject(top);
}
