// Gives a standby data that can follow the primary: by a clone, a rewind or a rebuild.
import { backupToClone } from '../backup/plan/restore.js';
import { clusterData } from '../observe/state.js';
import { slotName } from '../postgres/names.js';
import { formatBytes } from '../postgres/units.js';
import { formatLsn, hasDiverged } from '../postgres/wal.js';
import { machineOf } from '../spec/machine.js';
import { listOf } from '../text.js';
import { linkSecurity } from '../tls/plan/settings.js';
import { configure, limitsIn } from './configure.js';
import type { Draft } from './draft.js';
import { withdrawGuarantee } from './durability.js';
import { keepsWalSinceFork, walIsGone } from './kept-wal.js';
import { highest } from './limits.js';
import { type Node, isSlow } from './node.js';
import type { CloneSource } from './plan.js';
import { foreignSlotsInUse, updateRecord } from './record.js';
import { ensureSlot, hasSlot } from './slots.js';

/** An empty cluster, and the WAL that a clone streams. */
const CLONE_OVERHEAD = 100 * 1024 ** 2;

export interface Copy {
  node: Node;
  upstream: Node;
  kind: 'clone' | 'rewind';
  /** Why the data that is there has to make way. */
  because?: string;
}

function place(node: Node, kind: 'aside' | 'diverged-wal'): string {
  const data = clusterData(node.observed);
  return `${node.server.dataDir}.${kind}${data ? `-${data.timeline}-${formatLsn(data.position).replace('/', '-')}` : ''}`;
}

/** Asks for consent, and leaves the node out of the rest of the plan if there is none. */
function consented(draft: Draft, node: Node, act: string, state: unknown, message: string): boolean {
  const stranded = foreignSlotsInUse(node);
  const { token, granted } = draft.consent(act, [node], [state, stranded]);
  const slots = stranded.length > 0 ? ` Whatever reads the slot ${listOf(stranded)} there is stranded.` : '';
  if (!granted) draft.block(node, message + slots, token);
  return granted;
}

function repairOf(draft: Draft, node: Node, upstream: Node): Copy | 'none' | 'blocked' {
  const [data, line] = [node.unchecked, draft.primary.unchecked];
  if (!data || !line) return 'none';
  const state = [data.timeline, data.position];
  const aside = `Its data moves to ${place(node, 'aside')}, and it is cloned again.`;
  if (!hasDiverged(data, line)) {
    if (!walIsGone(node, upstream)) return 'none';
    const because = `${upstream.name} no longer has the WAL that it needs`;
    return consented(draft, node, 'rebuild', state, `${node.name} cannot catch up: ${because}. ${aside}`)
      ? { node, upstream, kind: 'clone', because }
      : 'blocked';
  }
  const because = `it has WAL that ${draft.primary.name} never received`;
  const risk = `${node.name} cannot follow: ${because}, which may hold acknowledged commits.`;
  // Rewinding from a later timeline would leave its history file behind, to be followed.
  // A rewound server also replays all of the primary's WAL since the fork, and does not start without it.
  if (data.timeline >= line.timeline || !keepsWalSinceFork(draft, node, data, line)) {
    return consented(draft, node, 'rebuild', state, `${risk} ${aside}`)
      ? { node, upstream, kind: 'clone', because }
      : 'blocked';
  }
  const promotion = draft.record?.promotion;
  const forkedThere = promotion?.from?.timeline === data.timeline && !hasDiverged({ ...data, position: 0 }, line);
  const proven =
    promotion?.lossless &&
    forkedThere &&
    promotion.server === draft.primary.name &&
    foreignSlotsInUse(node).length === 0;
  if (proven)
    return {
      node,
      upstream,
      kind: 'rewind',
      because: `${because}, and the quorum proves that none of it was acknowledged`,
    };
  const message = `${risk} A rewind discards them from the server, and keeps its WAL in ${place(node, 'diverged-wal')}.`;
  return consented(draft, node, 'rewind', state, message) ? { node, upstream, kind: 'rewind', because } : 'blocked';
}

function checkCompatible(draft: Draft, node: Node): boolean {
  const [ours, theirs] = [draft.primary.seen?.host, node.seen?.host];
  if (!ours || !theirs) return true;
  const { primary } = draft;
  if (ours.machine !== theirs.machine) {
    draft.refuse(
      node,
      `${node.name} is ${theirs.machine} and ${primary.name} is ${ours.machine}. A standby must have the primary's architecture.`,
    );
  }
  if (ours.libc === theirs.libc) return true;
  const fact = `${node.name} has ${theirs.libc} and ${primary.name} has ${ours.libc}`;
  const built = draft.record?.initdb.locale ?? 'C';
  const locales = primary.seen?.live?.versionedLocales ?? (/^(?:C|POSIX)(?:\.|$)/.test(built) ? [] : [built]);
  if (locales.length === 0 && !clusterData(primary.observed)) {
    draft.warn(node, `${fact}. The cluster's locale does not depend on that, but a collation that you choose may.`);
    return true;
  }
  // Only a session in each database could tell whether a column or an index has a collation of its own.
  const text = locales.length > 0 ? listOf(locales) : 'any collation that a column or an index names';
  const message = `${fact}, so text in ${text} may sort differently there, and its indexes give wrong answers. Use the same system release.`;
  return consented(draft, node, 'collation', [ours.libc, theirs.libc], message);
}

/** What has to be done to the node's data before it can stream from `upstream`. */
export function copyNeededBy(draft: Draft, node: Node, upstream: Node): Copy | 'none' | 'blocked' {
  if (node.hasData) return repairOf(draft, node, upstream);
  if (
    upstream.slots.get(slotName(node.name))?.active &&
    node.seen?.data.kind === 'empty' &&
    draft.member(node)?.built
  ) {
    draft.block(
      node,
      `${node.name} has no data, yet another server streams under its name. Stop that one, or give the new one another name.`,
    );
    return 'blocked';
  }
  if (!checkCompatible(draft, node)) return 'blocked';
  return {
    node,
    upstream,
    kind: 'clone',
    because: node.seen?.data.kind === 'unfinished' ? 'an interrupted step left its data half made' : undefined,
  };
}

function checkDisks(draft: Draft, clones: Copy[]): void {
  const size = Math.max(0, ...draft.nodes.map(({ seen }) => seen?.live?.sizeBytes ?? 0)) + CLONE_OVERHEAD;
  const diskOf = ({ server, seen }: Node): string => `${machineOf(server)} ${seen?.host.disk.device ?? ''}`;
  const needs = new Map<string, number>();
  for (const { node } of clones) needs.set(diskOf(node), (needs.get(diskOf(node)) ?? 0) + size);
  const short = clones.flatMap(({ node }) => {
    const needed = needs.get(diskOf(node)) ?? 0;
    const free = node.seen?.host.disk.freeBytes ?? Infinity;
    if (free >= needed) return [];
    const where = `${node.server.dataDir} on ${node.server.host}`;
    return {
      server: node.name,
      message: `${where} has ${formatBytes(free)} free, and the clone needs about ${formatBytes(needed)}. Make room, or choose another dataDir.`,
    };
  });
  draft.refuseAll(short);
}

function sourceOf(draft: Draft, { node, upstream, kind }: Copy): Node {
  // Only a primary can make the checkpoint that pg_rewind needs.
  if (kind === 'rewind') return draft.primary;
  const chosen = draft.find(node.server.cloneFrom);
  if (!chosen || chosen === upstream) return upstream;
  if (chosen.managed && (chosen === draft.primary || (chosen.streamsFrom && !isSlow(chosen)))) return chosen;
  draft.warn(
    node,
    `${node.name} is cloned from ${upstream.name}, because its cloneFrom, ${chosen.name}, is not streaming at that point.`,
  );
  return upstream;
}

/** Adds the steps for copies that can be made side by side. Afterwards each node has data, and is stopped. */
export function makeCopies(draft: Draft, copies: Copy[]): void {
  if (copies.length === 0) return;
  checkDisks(
    draft,
    copies.filter(({ kind }) => kind === 'clone'),
  );
  const sourced = copies.map((copy) => ({
    ...copy,
    from: sourceOf(draft, copy),
    backup: copy.kind === 'clone' ? backupToClone(draft, copy.node, copy.upstream) : undefined,
  }));
  const configured = new Set<Node>();
  for (const { node, upstream, from } of sourced) {
    if (!configured.has(from)) configure(draft, from);
    configured.add(from);
    ensureSlot(draft, node, upstream);
    if (from !== draft.primary && draft.record?.synchronous?.standbys.includes(node.name)) {
      withdrawGuarantee(draft, `a copy of ${from.name} may lack commits that ${node.name} once confirmed`);
    }
  }
  for (const { node, upstream, from, kind, because, backup } of sourced.sort((a, b) => a.kind.localeCompare(b.kind))) {
    const slot = from === upstream && hasSlot(node, upstream) ? slotName(node.name) : undefined;
    const catchUpWith = from === upstream || from === draft.primary ? undefined : draft.primary.name;
    const source: CloneSource = {
      server: from.name,
      address: from.server.address,
      port: draft.portOf(from),
      slot,
      catchUpWith,
      security: linkSecurity(draft, node, [from]),
    };
    const [aside, walCopy] = [place(node, 'aside'), place(node, 'diverged-wal')];
    if (kind === 'rewind') {
      const reason = `${because ?? ''}; its WAL is kept in ${walCopy}. If the rewind fails, its data moves to ${aside} and it is cloned`;
      draft.add(node, { action: 'rewind', source, walCopy, aside }, { reason, impact: 'destructive' });
      // A limit may have fallen since the fork, and another standby may still show what it was.
      const written = draft.nodes.flatMap(({ seen }) => (seen?.written ? limitsIn(draft, seen.written.settings) : []));
      node.rewoundFrom = highest(node.unchecked?.limits, ...written);
    } else {
      const reason = `from ${backup ? `backup ${backup.label} and the archive` : from.name}${because ? `, because ${because}; the old data moves to ${aside}` : ''}`;
      const impact = node.hasData ? 'destructive' : 'none';
      const operation = backup
        ? ({ action: 'clone-backup', label: backup.label, bytes: backup.bytes, primary: draft.primary.name } as const)
        : ({ action: 'clone', source } as const);
      draft.add(node, { ...operation, aside: because && aside }, { reason, impact, parallel: true });
      node.walDir = node.server.walDir;
    }
    for (const other of draft.nodes) if (other.streamsFrom === node) other.streamsFrom = undefined;
    Object.assign(node, { hasData: true, built: true, fenced: true, running: false, inForce: {}, slots: new Map() });
    node.unchecked = node.written = node.streamsFrom = undefined;
    node.copiedFrom = from;
  }
  updateRecord(draft, 'the new copies vote in the boot check from now on');
}
