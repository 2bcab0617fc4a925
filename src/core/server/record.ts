// The record that each server keeps of its cluster. It holds no secret.
import * as z from 'zod';
import { PgsteadyError } from '../../errors.js';
import type { Ssh } from '../../host/machine.js';
import { LIMITS } from '../../postgres/catalogue.js';
import { renderSettings } from '../../postgres/conf-file.js';
import { hostName } from '../spec/fields.js';
import { sshSchema } from '../spec/machine.js';
import type { Keys } from '../spec/schema.js';

/** Version 2 is the same, for a cluster that Patroni runs: pgsteady 0.1.0 must refuse that, and not undo it. */
const RECORD_VERSION = 2;

const reach = sshSchema.pick({ user: true, port: true, jump: true });

/** A machine that is no server, as a capability keeps it on record in order to find it once it has left the spec. */
export const recordedMachine = z.object({ host: hostName(), address: hostName(), ssh: reach });

const member = z.object({
  name: z.string(),
  host: hostName(),
  address: hostName(),
  /** The port that it listens on, and then any that it is about to move to. */
  ports: z.array(z.int()).min(1),
  dataDir: z.string(),
  ssh: reach,
  /** Whether it has held a copy of the data. */
  built: z.boolean(),
  promotable: z.boolean(),
  priority: z.number(),
  /** With automatic failover. It is not told itself, and must learn from the others that it may not be elected. */
  maintenance: z.boolean().optional(),
  /** The name of its slot, where its manager dictates that. */
  slot: z.string().optional(),
});

const promotion = z.object({
  /** Rises each time that another server gets the right to take writes. */
  epoch: z.int(),
  server: z.string(),
  /** `observed` is a promotion that someone else made; `reinstated` calls off one that was never carried out. */
  kind: z.enum(['build', 'switchover', 'failover', 'observed', 'reinstated']),
  /** A timeline beyond this, and beyond the primary's own, shows a promotion that is not recorded. */
  timeline: z.int(),
  /** The primary that it replaces, and the timeline that it leaves. */
  from: z.object({ server: z.string(), timeline: z.int() }).optional(),
  /** Proven: whatever else was written on that timeline was never acknowledged. */
  lossless: z.boolean().optional(),
  /** The limits that it wrote into the WAL. A member that was away needs them, even if they have fallen since. */
  limits: z.record(z.enum(LIMITS), z.int()).optional(),
  /** `timeline` as it was before this promotion was begun, for a run that calls it off or tries it again. */
  priorTimeline: z.int().optional(),
  /** The replaced primary could not be fenced, and too few of its voters were told for the boot check to hold it. */
  unheld: z.boolean().optional(),
});

export const recordSchema = z.object({
  version: z.literal([1, RECORD_VERSION]),
  cluster: z.string(),
  /** Rises with each write, so that the newest copy can be told. */
  serial: z.int(),
  major: z.int(),
  /** Absent until initdb has run. */
  systemId: z.string().optional(),
  /** What the cluster was before each of its major upgrades, oldest first. */
  former: z.array(z.object({ major: z.int(), systemId: z.string() })).optional(),
  initdb: z.object({ encoding: z.string(), locale: z.string() }),
  /** What the cluster was restored from, in words, if initdb did not make it. */
  restored: z.string().optional(),
  /** Present if someone else built the cluster. While a takeover is only `begun`, it restarts nothing. */
  adoption: z.enum(['begun', 'done']).optional(),
  /** The id of the Pulumi resource that may delete the cluster. */
  owner: z.string().optional(),
  /** The `primary` that was last applied. */
  primary: z.string(),
  /** A later `primary` whose switchover waits for its window. It counts until the next promotion. */
  awaited: z.object({ primary: z.string(), epoch: z.int() }).optional(),
  promotion,
  /** Present only while every commit that `primary` has acknowledged is known to be on `count` of `standbys`. */
  synchronous: z
    .object({
      primary: z.string(),
      method: z.enum(['any', 'first']),
      count: z.int(),
      standbys: z.array(z.string()),
      commit: z.enum(['on', 'remote_write', 'remote_apply']),
    })
    .optional(),
  /** Other people's slots on the primary: the logical ones, and those that an apply has seen in use. A failover strands them. */
  foreignSlots: z.array(z.string()),
  /** The slots that the standbys used before an adoption, or under another manager, until they are dropped. */
  formerSlots: z.array(z.string()).optional(),
  /** Members with WAL that a primary wrote after it was put back. Their positions hide that, so they need a clone. */
  astray: z.array(z.string()).optional(),
  /** The settings and hba options that have been given as secrets, whose values no later plan may show. */
  secretNames: z.array(z.string()).optional(),
  members: z.array(member),
});

/** A capability that keeps something on record adds its keys to this interface. */

export interface ClusterRecord extends z.output<typeof recordSchema> {}

export type Member = ClusterRecord['members'][number];
export type Promotion = ClusterRecord['promotion'];

/** A record as one server holds it: `server` is that server's name in it. */
export interface HeldRecord {
  server: string;
  record: ClusterRecord;
}

/** `moreKeys` are those of the capabilities. Any other key is dropped. */
export function parseRecord(text: string, file: string, moreKeys: Keys = {}): HeldRecord {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw new PgsteadyError(`${file} is not JSON. Remove it: the next apply writes it again from the other servers.`);
  }
  const { version } = z.object({ version: z.number() }).safeParse(json).data ?? {};
  if (version !== undefined && version > RECORD_VERSION) {
    throw new PgsteadyError(`${file} has format ${version}, from a newer pgsteady. Upgrade pgsteady.`);
  }
  const { data, error } = recordSchema.extend({ ...moreKeys, server: z.string() }).safeParse(json);
  if (!data) throw new PgsteadyError(`${file} is damaged at ${error.issues[0]?.path.join('.') ?? ''}.`);
  const { server, ...record } = data;
  return { server, record };
}

export function isFormerIdentity(record: ClusterRecord | undefined, systemId: string | undefined): boolean {
  return record?.former?.some((former) => former.systemId === systemId) ?? false;
}

function isNewer(a: ClusterRecord, b: ClusterRecord): boolean {
  return (a.promotion.epoch - b.promotion.epoch || a.serial - b.serial) > 0;
}

export function newestRecord(records: readonly ClusterRecord[]): ClusterRecord | undefined {
  return records.reduce<ClusterRecord | undefined>(
    (best, next) => (!best || isNewer(next, best) ? next : best),
    undefined,
  );
}

/** The record, and the two files that the boot check reads in its place, having no JSON parser. */
export function recordFiles({ server, record }: HeldRecord): { record: string; peers: string; promotion: string } {
  const peers = record.members
    .filter(({ name, built }) => built && name !== server)
    .map(({ name, address, ports, promotable }) =>
      [name, ports.map(() => address).join(','), ports.join(','), `${promotable ? 1 : 0}\n`].join('\t'),
    );
  return {
    record: `${JSON.stringify({ ...record, server }, null, 2)}\n`,
    peers: peers.join(''),
    promotion: `${renderSettings({ 'pgsteady.promotion': String(record.promotion.epoch) }).join('')}\n`,
  };
}

type Reach = z.output<typeof reach>;

/** Keys and known hosts belong to a workstation, and stay out of the record. */
export function recordedSsh({ user, port, jump }: Ssh): Reach {
  return { user, port, jump };
}

/** A machine that has left the spec is reached as the record says, with the spec's key and known hosts. */
export function sshFromRecord(recorded: Reach, { privateKey, knownHosts, hostKeys }: Ssh): Ssh {
  return { ...recorded, privateKey, knownHosts, hostKeys };
}
