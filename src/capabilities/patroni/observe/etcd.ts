// Looks at the members of the etcd that pgsteady runs.
import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import { recordAmong } from '../../../core/observe/members.js';
import type { Survey } from '../../../core/observe/observer.js';
import { type Probe, line, sectionsFrom, sectionsUnder } from '../../../core/observe/sections.js';
import type { Observation, ObservedServer } from '../../../core/observe/state.js';
import { recordedMachine, sshFromRecord } from '../../../core/server/record.js';
import type { Spec } from '../../../core/spec/spec.js';
import { PgsteadyError } from '../../../errors.js';
import type { Files } from '../../../host/files.js';
import { shellOn } from '../../../host/host.js';
import { linesOf } from '../../../text.js';
import { type Identity, NO_IDENTITY, identityOf } from '../../tls/index.js';
import { etcdFiles } from '../host/etcd-files.js';
import { etcdInputs } from '../host/layout.js';
import { patroniScripts } from '../scripts.js';
import type { EtcdMember } from '../spec/spec.js';
import { jsonIn } from './json.js';

declare module '../../../core/observe/state.js' {
  interface Observation {
    /** The spec's members, and then those that have left it. */
    etcd?: ObservedEtcd[];
  }
}

declare module '../../../core/server/record.js' {
  interface ClusterRecord {
    patroni?: z.output<typeof patroniOnRecord>;
  }
}

export const patroniOnRecord = z.object({
  scope: z.string(),
  namespace: z.string(),
  /** Absent with an etcd of the user's own. */
  etcd: z.object({ port: z.int(), members: z.array(recordedMachine) }).optional(),
});

export interface Peer {
  url: string;
  isLearner: boolean;
}

export interface EtcdFacts {
  /** Packages. */
  lacks: string[];
  files: 'none' | 'fit' | 'differ';
  identity: Identity;
  hasData: boolean;
  /** It ends with a panic, again and again. With the right files, its data is damaged or stale. */
  keepsCrashing?: boolean;
  running: boolean;
  startsAtBoot: boolean;
  /** It votes, and is in touch with a majority. */
  healthy: boolean;
  /** The same on all members of one etcd. */
  clusterId?: string;
  /** The quota is used up, so etcd takes no writes. */
  isFull: boolean;
  /** Every member, as this one last heard. */
  peers?: Peer[];
  /** Those of its ports that something else listens on. */
  taken: number[];
}

export interface ObservedEtcd {
  member: EtcdMember;
  leaving: boolean;
  /** Absent if it cannot be seen, as `message` says. */
  facts?: EtcdFacts;
  message?: string;
}

export const BLANK_ETCD: EtcdFacts = {
  lacks: ['curl', 'etcd-server'],
  files: 'none',
  identity: NO_IDENTITY,
  hasData: false,
  running: false,
  startsAtBoot: false,
  healthy: false,
  isFull: false,
  taken: [],
};

// The gateway leaves out whatever is zero, false or empty.
export const etcdStatusSchema = z.object({
  header: z.object({ cluster_id: z.string(), revision: z.string().default('0') }),
  leader: z.string().optional(),
  isLearner: z.boolean().default(false),
  errors: z.array(z.string()).default([]),
});

export const etcdMembersSchema = z.object({
  members: z.array(
    z.object({
      ID: z.string(),
      /** Absent until it has started. */
      name: z.string().optional(),
      peerURLs: z.tuple([z.string()], z.string()),
      isLearner: z.boolean().default(false),
    }),
  ),
});

function factsOf(probe: Probe, member: EtcdMember, wanted: Files): EtcdFacts {
  const files = sectionsUnder(probe, 'file:');
  const [statusAnswer, membersAnswer] = line(probe, 'answers').split('\n');
  const status = etcdStatusSchema.safeParse(jsonIn(statusAnswer)).data;
  return {
    lacks: Object.keys(sectionsUnder(probe, 'lacks:')).sort(),
    files: Object.keys(files).length === 0 ? 'none' : isDeepStrictEqual(files, wanted) ? 'fit' : 'differ',
    identity: identityOf(probe, member),
    hasData: probe.has('data'),
    keepsCrashing: probe.has('keeps-crashing') || undefined,
    running: probe.has('answers'),
    startsAtBoot: probe.has('starts-at-boot'),
    healthy: status?.leader !== undefined && !status.isLearner,
    clusterId: status?.header.cluster_id,
    isFull: status?.errors.some((error) => error.includes('NOSPACE')) ?? false,
    peers: etcdMembersSchema
      .safeParse(jsonIn(membersAnswer))
      .data?.members.map(({ peerURLs: [url], isLearner }) => ({ url, isLearner })),
    taken: linesOf(line(probe, 'taken')).map(Number),
  };
}

/** Those that the record names, and the spec no longer does. */
export function formerEtcdMembers(spec: Spec, servers: readonly ObservedServer[]): EtcdMember[] {
  const stays = (address: string): boolean =>
    spec.patroni?.ownEtcd?.members.some((member) => member.address === address) ?? false;
  return (recordAmong(spec, servers)?.patroni?.etcd?.members ?? [])
    .filter(({ address }) => !stays(address))
    .map(({ host, address, ssh }) => {
      const server = servers.find((observed) => observed.server.host === host)?.server;
      return {
        name: server?.name ?? host,
        host,
        address,
        local: false,
        ssh: server?.ssh ?? sshFromRecord(ssh, spec.ssh),
      };
    });
}

/** The spec's are looked at while the servers are. */
export async function observeEtcd({ spec, connections, servers }: Survey): Promise<ObservedEtcd[] | undefined> {
  const observe = async (member: EtcdMember, port: number, leaving: boolean): Promise<ObservedEtcd> => {
    try {
      const shell = shellOn(await connections.hostOf(member));
      const probe = await sectionsFrom(shell, member.host, patroniScripts.etcdProbe, etcdInputs(spec.name, port));
      return { member, leaving, facts: factsOf(probe, member, etcdFiles(spec.name, member, port)) };
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      return { member, leaving, message: error.message };
    }
  };
  const { members = [], port = 0 } = spec.patroni?.ownEtcd ?? {};
  const former = servers.then((seen) => {
    const recorded = recordAmong(spec, seen)?.patroni?.etcd?.port ?? port;
    return Promise.all(formerEtcdMembers(spec, seen).map((member) => observe(member, recorded, true)));
  });
  const all = await Promise.all([Promise.all(members.map((member) => observe(member, port, false))), former]);
  return all.flat().length > 0 ? all.flat() : undefined;
}

/** After a rebuild, the members that were away can come back with the old quorum. */
export function isSplit(etcd: readonly Pick<ObservedEtcd, 'facts'>[]): boolean {
  return new Set(etcd.flatMap(({ facts }) => (facts?.healthy && facts.clusterId) || [])).size > 1;
}

/** The workstation may fail to reach the machines of an etcd that the servers reach. */
export function worksUnseen({ etcd = [], servers }: Observation): boolean {
  const reachesEtcd = servers.some((observed) => observed.seen && observed.patroni?.status?.reachesEtcd);
  return reachesEtcd && etcd.some(({ facts }) => !facts) && !etcd.some(({ facts }) => facts?.healthy);
}
