// The members as repmgr and the guards are to know them.
import { isIP } from 'node:net';
import { linkSettings, portsOf, quorumFor } from '../../../core/plan/config/desired.js';
import type { Draft } from '../../../core/plan/draft.js';
import { upstreamOf } from '../../../core/plan/links.js';
import type { Node } from '../../../core/plan/node.js';
import { DEFAULT_LOCATION, externalsOf } from '../../../core/spec/spec.js';
import { singleHost } from '../../../postgres/hba.js';
import { REPMGR_ROLE, applicationName, slotName } from '../../../postgres/names.js';
import { conninfo, parseConninfo } from '../../../postgres/quote.js';
import { canVerifyMember, hasOwnTls, heldBy, rootsToVerify } from '../../tls/index.js';
import { type Peer, clusterFileIn } from '../host/cluster-file.js';
import { repmgrPasswordFile, repmgrRootsFile, witnessLayout } from '../host/layout.js';
import type { Registration } from '../observe/members.js';
import { REPMGR_DATABASE, type Witness } from '../spec/spec.js';
import { filesOn, repmgrState } from './state.js';

export interface Member {
  /** Absent for the witness. */
  node?: Node;
  peer: Peer;
}

/** repmgrd waits for each attempt to end, so one to a host that is gone must end within its interval. */
function linkTo({ spec }: Draft, address: string, ports: number[], verified: boolean): string {
  return conninfo({
    host: ports.map(() => address).join(','),
    port: ports.join(','),
    user: REPMGR_ROLE,
    dbname: REPMGR_DATABASE,
    passfile: repmgrPasswordFile(spec),
    connect_timeout: '2',
    tcp_user_timeout: '900',
    keepalives_idle: '2',
    keepalives_interval: '1',
    ...(verified && { sslmode: 'verify-full', sslrootcert: repmgrRootsFile(spec) }),
  });
}

/** The guard of pgsteady 0.1.0 comes without the file that a verified link names. */
function hasGuardWithoutRoots(draft: Draft, node: Node): boolean {
  return clusterFileIn(filesOn(draft, node)).version === 1;
}

/** All members read one link from repmgr's records, so each must be able to verify. One that is unseen does as it did. */
function isVerified(draft: Draft, target: Node | Witness, link = ''): boolean {
  const already = link.includes('sslmode=verify-full');
  const servers = draft.nodes.filter(({ built, leaving, retired }) => built && !leaving && !retired);
  const readers = [...servers.map(({ server }) => server), draft.spec.failover?.witness ?? []].flat();
  return (
    hasOwnTls(draft) &&
    !servers.some((node) => hasGuardWithoutRoots(draft, node)) &&
    readers.every((reader) => {
      if (!heldBy(draft, reader)) return already;
      return 'server' in target
        ? rootsToVerify(draft, reader, [target], already) !== undefined
        : canVerifyMember(draft, reader, target, already);
    })
  );
}

/** As the newest server that can be asked has them. */
export function registrationsOf(draft: Draft): Registration[] {
  const { nodes } = draft;
  const failover = repmgrState(draft);
  const sources = nodes.filter(({ seen }) => seen?.failover?.repmgr);
  const source =
    sources.find(({ seen }) => seen?.live?.inRecovery === false) ??
    sources.toSorted((a, b) => (b.seen?.live?.replay ?? 0) - (a.seen?.live?.replay ?? 0))[0];
  return failover.registered ?? source?.seen?.failover?.repmgr?.registered ?? [];
}

/** The members as this server's own file has them. */
export function peersOn(draft: Draft, node: Node): readonly Peer[] {
  return clusterFileIn(filesOn(draft, node)).members ?? [];
}

/** A member keeps its id through a rename, and when someone else registered it. */
export function membersOf(draft: Draft): Member[] {
  const { spec } = draft;
  const [rows, onFile] = [registrationsOf(draft), draft.nodes.flatMap((node) => peersOn(draft, node))];
  const known = [
    ...rows,
    ...(rows.length > 0
      ? []
      : onFile.map((peer) => ({ ...peer, name: peer.nodeName, type: peer.witness ? 'witness' : '' }))),
  ];
  const taken = new Set<number>();
  let last = Math.max(0, ...known.map(({ id }) => id));
  const idOf = (...tests: ((row: (typeof known)[number]) => boolean)[]): number => {
    const id = tests.flatMap((test) => known.filter((row) => !taken.has(row.id) && test(row)))[0]?.id ?? ++last;
    taken.add(id);
    return id;
  };
  const linkOf = (id: number): string | undefined => known.find((row) => row.id === id)?.link;
  const names = new Set(draft.nodes.map(({ name }) => applicationName(name)));
  // A guard would have a standby stream again that is only to replay the archive.
  const members: Member[] = draft.nodes
    .filter(({ server }) => !server.fromArchive)
    .filter((node) => !node.retired && (node.built || draft.wasUnbuilt) && (!node.leaving || draft.isPrimary(node)))
    .map((node) => {
      const { name, address, promotable, priority, location = DEFAULT_LOCATION, delayMs, upstream } = node.server;
      const [nodeName, ports] = [applicationName(name), portsOf(draft, node)];
      const isHere = (link: Record<string, string>): boolean =>
        link.host === address && ports.includes(Number(link.port ?? 5432));
      const id = idOf(
        (row) => row.name === nodeName,
        (row) => row.type !== 'witness' && !names.has(row.name) && isHere(parseConninfo(row.link)),
      );
      const cascades = upstream !== undefined && upstreamOf(draft, node, node).name === upstream;
      const stateDir =
        node.seen?.failover?.layout.stateDir ?? onFile.find((peer) => peer.name === name)?.stateDir ?? '';
      const peer = {
        name,
        id,
        nodeName,
        priority: promotable ? priority : 0,
        location,
        votes: promotable && !node.leaving,
        delayed: delayMs > 0,
        stateDir,
      };
      return {
        node,
        peer: {
          ...peer,
          link: linkTo(draft, address, ports, isVerified(draft, node, linkOf(id))),
          slot: slotName(name),
          upstream: cascades ? upstream : undefined,
          quorum: quorumFor(spec, node),
          externalSlots: spec.replication.external && externalsOf(spec).map(({ slot }) => slot),
        },
      };
    });
  const witness = spec.failover?.witness;
  if (!witness) return members;
  // One on another machine is another voter.
  const id = idOf(({ type, link }) => type === 'witness' && parseConninfo(link).host === witness.address);
  const link = linkTo(draft, witness.address, [witness.port], isVerified(draft, witness, linkOf(id)));
  const nodeName = known.find((row) => row.id === id)?.name ?? (names.has('witness') ? 'pgsteady witness' : 'witness');
  const peer = {
    name: `the witness on ${witness.host}`,
    id,
    nodeName,
    priority: 0,
    location: witness.location,
    votes: true,
    witness: true,
  };
  return [...members, { peer: { ...peer, stateDir: witnessLayout(spec).stateDir, link } }];
}

export function peersSeenFrom(draft: Draft, reader: Node, members: readonly Member[]): Peer[] {
  return members.map(({ node, peer }) =>
    node && node !== reader ? { ...peer, stream: linkSettings(draft, reader, [node]).primary_conninfo } : peer,
  );
}

/** Where the members connect from, as these servers resolve them. */
export function memberNetworks({ nodes, spec }: Draft, resolvers: readonly Node[]): string[] {
  const addresses = [
    ...nodes.filter(({ retired }) => !retired).map(({ server }) => server.address),
    spec.failover?.witness?.address ?? [],
  ].flat();
  const resolved = addresses.flatMap((address) =>
    isIP(address) ? address : resolvers.flatMap(({ seen }) => seen?.host.addresses[address] ?? []),
  );
  return [...new Set(resolved.filter((ip) => !ip.startsWith('127.')).map(singleHost))].sort();
}

/** repmgr connects to its own server over the network too. */
export function failoverHbaLines(draft: Draft, node: Node): string[] {
  if (!draft.spec.failover) return [];
  return ['samehost', ...memberNetworks(draft, [node])].map(
    (network) => `host ${REPMGR_DATABASE},replication ${REPMGR_ROLE} ${network} scram-sha-256`,
  );
}
