// The steps that give a standby its data: a clone, a rewind or a rebuild.
import { slotOf } from '../../../postgres/names.js';
import { firstAnswer, linkOptions } from '../ask.js';
import { configure, limitsIn } from '../config/configure.js';
import { highest } from '../config/limits.js';
import type { Draft } from '../draft.js';
import { withdrawGuarantee } from '../durability.js';
import { isSlow } from '../node-facts.js';
import type { Node } from '../node.js';
import { ROLLOUT, serverPart } from '../parts.js';
import type { CloneSource } from '../plan.js';
import { updateRecord } from '../record.js';
import { type Copy, placeFor } from './repair.js';
import { ensureSlot, hasSlot } from './slots.js';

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
  const sourced = copies.map((copy) => {
    const { node, upstream, kind, because } = copy;
    const aside = because && placeFor(node, 'aside');
    return {
      ...copy,
      from: sourceOf(draft, copy),
      other:
        kind === 'clone'
          ? firstAnswer(draft, (answers) => answers.otherSource?.(draft, node, upstream, aside))
          : undefined,
    };
  });
  const configured = new Set<Node>();
  for (const { node, upstream, from } of sourced) {
    if (!configured.has(from)) configure(draft, from);
    configured.add(from);
    ensureSlot(draft, node, upstream);
    if (from !== draft.primary && draft.record?.synchronous?.standbys.includes(node.name)) {
      withdrawGuarantee(draft, `a copy of ${from.name} may lack commits that ${node.name} once confirmed`);
    }
  }
  for (const { node, upstream, from, kind, because, other } of sourced.sort((a, b) => a.kind.localeCompare(b.kind))) {
    const slot = from === upstream && hasSlot(node, upstream) ? slotOf(node.server) : undefined;
    const catchUpWith = from === upstream || from === draft.primary ? undefined : draft.primary.name;
    const source: CloneSource = {
      server: from.name,
      address: from.server.address,
      port: draft.portOf(from),
      slot,
      catchUpWith,
      security: linkOptions(draft, node, [from]),
    };
    const [aside, walCopy] = [placeFor(node, 'aside'), placeFor(node, 'diverged-wal')];
    const [part, needs] = [serverPart(node), [ROLLOUT]];
    if (kind === 'rewind') {
      const connectionLimit = from.seen?.live?.connectionLimit;
      const lifted =
        connectionLimit === undefined ? '' : '; the connection limit of the database postgres is lifted meanwhile';
      const reason = `${because ?? ''}${lifted}; its WAL is kept in ${walCopy}. If the rewind fails, its data moves to ${aside} and it is cloned`;
      draft.add(
        node,
        { action: 'rewind', source, walCopy, aside, connectionLimit },
        { reason, impact: 'destructive', part, needs },
      );
      // A limit may have fallen since the fork, and another standby may still show what it was.
      const written = draft.nodes.flatMap(({ seen }) => (seen?.written ? limitsIn(draft, seen.written.settings) : []));
      node.takeCopyOf(from, highest(node.unchecked?.limits, ...written));
    } else {
      const reason = `from ${other?.from ?? from.name}${because ? `, because ${because}; the old data moves to ${aside}` : ''}`;
      const impact = node.hasData || node.seen?.data.kind === 'damaged' ? 'destructive' : 'none';
      draft.add(node, other?.operation ?? { action: 'clone', source, aside: because && aside }, {
        reason,
        impact,
        parallel: true,
        part,
        needs,
      });
      node.takeCopyOf(from);
      node.walDir = node.server.walDir;
    }
    for (const other of draft.nodes) if (other.streamsFrom === node) other.streamFrom(undefined);
  }
  updateRecord(draft, 'the new copies vote in the boot check from now on');
}
