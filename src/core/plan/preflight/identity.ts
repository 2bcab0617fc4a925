// Whether these servers are this cluster, and can be used as the spec says. Nothing is planned until they are.
import type { HostProblem } from '../../../host/host.js';
import { machineOf } from '../../../host/machine.js';
import { MAJOR_VERSIONS } from '../../../postgres/catalogue.js';
import { sameSpelling } from '../../../postgres/encodings.js';
import { isSilent } from '../../observe/in-force.js';
import { freeingConnections } from '../../observe/live.js';
import type { SeenServer } from '../../observe/state.js';
import { differOnlyInVersion } from '../../server/layout.js';
import { isFormerIdentity } from '../../server/record.js';
import { firstAnswer } from '../ask.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';

export function hasLocale({ host }: SeenServer, locale: string): boolean {
  return host.locales?.some((name) => sameSpelling(name, locale)) ?? true;
}

function versionChanged(from: number, to: number): string {
  const [oldest] = MAJOR_VERSIONS;
  if (from < oldest) return `The cluster runs PostgreSQL ${from}, and pgsteady needs ${oldest} or later.`;
  const remedy =
    to < from ? 'PostgreSQL cannot go back to a lower version' : 'It can be upgraded only once it has been adopted';
  return `The cluster runs PostgreSQL ${from}, and the spec asks for ${to}. ${remedy}: set postgres.version to ${from}.`;
}

/** A changed `name` or `dataDir` would look like a new, empty server, so the host's other records are asked. */
function movedFault(draft: Draft, node: Node, { host, data }: SeenServer): string | undefined {
  const { name, server } = node;
  const moved = (dataDir: string): string =>
    `${name} keeps its data in ${dataDir}, and a dataDir cannot change. Put it back; to move, add a server under another name and then remove this one.`;
  const wanted = draft.spec.servers.find((each) => each.name === name)?.dataDir ?? server.dataDir;
  if (wanted !== server.dataDir && host.major === draft.spec.postgres.version) return moved(server.dataDir);
  if (data.kind === 'cluster') return undefined;
  const member = draft.member(node);
  if (member?.built && !differOnlyInVersion(member.dataDir, server.dataDir) && member.host === server.host)
    return moved(member.dataDir);
  for (const { record, server: held } of host.neighbours) {
    const self = record.members.find((other) => other.name === held);
    if (!self || record.systemId === undefined) continue;
    if (record.cluster === draft.spec.name && record.major > host.major)
      return versionChanged(record.major, host.major);
    if (record.cluster === draft.spec.name && held === name && !draft.found) return moved(self.dataDir);
    if (record.cluster !== draft.spec.name && self.ports.includes(server.port)) {
      return `Port ${server.port} on ${server.host} belongs to the cluster "${record.cluster}". A cluster's name cannot change; for a second cluster, choose another port.`;
    }
  }
  return undefined;
}

function dataFault(draft: Draft, { server }: Node, { data, record, host }: SeenServer): string | undefined {
  const place = `${server.dataDir} on ${server.host}`;
  if (record && record.record.cluster !== draft.spec.name) {
    return `${place} belongs to the cluster "${record.record.cluster}". A cluster's name cannot change; for a new cluster, choose another dataDir.`;
  }
  if (data.kind === 'foreign') {
    const hint =
      data.entry === 'lost+found' ? 'Use a directory below the mount point.' : 'Empty it, or choose another dataDir.';
    return `${place} is not empty (it holds ${data.entry}). ${hint}`;
  }
  const isAcrossUpgrade =
    data.kind === 'cluster' &&
    (isFormerIdentity(draft.found, data.systemId) || isFormerIdentity(record?.record, draft.found?.systemId));
  if (data.kind !== 'cluster' || isAcrossUpgrade) return undefined;
  const mayAdopt = draft.wasForeign && draft.node(draft.spec.primary).hasData;
  const ours = draft.found?.systemId ?? (record || mayAdopt ? data.systemId : undefined);
  if (data.systemId !== ours) {
    const ids = ours === undefined ? 'which pgsteady did not build' : `and this cluster's is ${ours}`;
    return `${place} belongs to another cluster: its system identifier is ${data.systemId}, ${ids}. Choose another dataDir.`;
  }
  const wanted = draft.spec.postgres.version ?? host.major;
  const isToBeUpgraded = record !== undefined && data.major === host.major && data.major < wanted;
  return data.major === wanted || isToBeUpgraded ? undefined : versionChanged(data.major, wanted);
}

function resourceFault(draft: Draft, node: Node, { host, running }: SeenServer): string | undefined {
  const { server } = node;
  if (!node.managed || node.leaving) return undefined;
  if (host.portUser !== undefined && !(running && draft.portOf(node) === server.port)) {
    return `Port ${server.port} on ${server.host} is taken by ${host.portUser}. Free it, or choose another port.`;
  }
  if (host.walDirProblem !== undefined && node.seen?.data.kind !== 'unfinished') {
    return `The walDir ${server.walDir ?? ''} on ${server.host} ${host.walDirProblem}. Empty it, or choose another.`;
  }
  return firstAnswer(draft, (answers) => answers.hostFault?.(draft, node, host));
}

function clusterFaults(draft: Draft): string[] {
  const { spec, found } = draft;
  const faults: string[] = [];
  for (const key of found?.systemId === undefined ? [] : (['encoding', 'locale'] as const)) {
    const [built = '', wanted] = [found?.initdb[key], spec.postgres.initdb[key]];
    if (wanted === undefined || sameSpelling(built, wanted)) continue;
    faults.push(
      `The cluster was built with the ${key} ${built}, which cannot change to ${wanted}. Put postgres.initdb.${key} back.`,
    );
  }
  return faults;
}

/** Two names for one machine would put two servers into one directory. */
function aliasFault(draft: Draft, node: Node, { record }: SeenServer): string | undefined {
  const twin = draft.nodes.find(
    (other) => other !== node && record && other.name === record.server && other.seen?.record?.server === record.server,
  );
  if (!twin || machineOf(twin.server) === machineOf(node.server)) return undefined;
  return `${node.name} and ${twin.name} have the same record, so one is the other, or a copy of its disk. Give ${node.name} a host of its own with no data.`;
}

const SHUT_OUT: HostProblem[] = ['host-key', 'login', 'sudo'];

function reportUnusable(draft: Draft): void {
  for (const node of draft.nodes) {
    const { observed, name, server } = node;
    if (server.maintenance) draft.warn(node, `${name} is in maintenance, and is left as it is.`);
    else if (observed.seen) {
      if (isSilent(observed))
        draft.warn(node, `${name} is running but does not answer (${observed.sqlError ?? ''}), and is left as it is.`);
      if (observed.live?.connectionsFull)
        draft.warn(node, `${name} has no free connections. ${freeingConnections(name)}`);
      if (observed.busy)
        draft.warn(undefined, `A run by ${observed.busy} is under way, so this plan may be out of date.`);
    } else if (node.leaving) continue;
    else if (observed.problem === 'unreachable' && node.built)
      draft.warn(node, `${observed.message} ${name} is left as it is.`);
    else if (SHUT_OUT.includes(observed.problem) && node.built && name !== draft.found?.promotion.server)
      draft.warn(
        node,
        `${observed.message}\nUntil then ${name} is treated as unreachable: it is not checked, changed or counted on.`,
      );
    else draft.refusePart(node, observed.message);
  }
}

export function checkIdentity(draft: Draft): void {
  const faults = draft.nodes.flatMap((node) => {
    const { seen, observed } = node;
    // With no record, an unseen server may be the only one that holds data.
    if (!observed.seen) return draft.found ? [] : { message: observed.message, server: node.name };
    if (!seen) return [];
    const message =
      dataFault(draft, node, seen) ??
      movedFault(draft, node, seen) ??
      aliasFault(draft, node, seen) ??
      resourceFault(draft, node, seen);
    if (message === undefined) return [];
    if (!node.leaving) return { message, server: node.name };
    node.disown();
    return [];
  });
  draft.refusePlanIfAny([...faults, ...[...new Set(clusterFaults(draft))].map((message) => ({ message }))]);
  reportUnusable(draft);
}
