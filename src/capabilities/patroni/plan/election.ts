// With no primary, only Patroni may make one. A plan gives it what it needs for that, and ends there.
import { configChanges } from '../../../core/plan/config/changes.js';
import { desiredSettings } from '../../../core/plan/config/desired.js';
import type { Draft } from '../../../core/plan/draft.js';
import { lineOf, namesOf, whyLeftAlone } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { PRIMARY, ROLLOUT } from '../../../core/plan/parts.js';
import { aheadNote } from '../../../core/plan/primary/failover-notes.js';
import { isStale } from '../../../core/plan/primary/who-leads.js';
import { latestPromotion } from '../../../core/plan/record.js';
import { holdsAllOf } from '../../../postgres/wal.js';
import { listOf } from '../../../text.js';
import { alignMembers } from './members.js';
import { providePatroni } from './runbook.js';
import { etcdWorks, hasCandidates, isInCharge, patroniOf, patroniState } from './state.js';

function failOverByConsent(draft: Draft, members: Node[]): void {
  const [old, target] = [draft.find(latestPromotion(draft).server), draft.node(draft.spec.primary)];
  const standbys = members.filter(({ running }) => running);
  const lead = 'No server takes writes. Patroni may be about to elect one, so plan again in a moment.';
  const reason =
    'If it does not, it cannot prove that any standby holds every acknowledged commit, or is within failover.maxLag.';
  if (!standbys.includes(target) || !patroniOf(draft, target)?.status) {
    const candidates = standbys.filter(({ server }) => server.promotable);
    const best = candidates.find((node) => candidates.every((other) => holdsAllOf(lineOf(node), lineOf(other))));
    const offer = best
      ? `Bring ${target.name} back, or set \`primary: ${best.name}\`, which is furthest ahead.`
      : 'No standby can take over.';
    draft.refusePlan(target, `${lead} ${reason} ${offer}`);
  }
  const ahead = standbys.filter((node) => !holdsAllOf(lineOf(target), lineOf(node)));
  const unseen = draft.nodes.filter((node) => node.built && !standbys.includes(node));
  const notes = [
    `Commits may be lost${unseen.length > 0 ? ` that only ${listOf(namesOf(unseen), 'or')} holds` : ''}.`,
    ...aheadNote(target, ahead),
  ];
  const { timeline, position } = lineOf(target);
  const { token, granted } = draft.consent('failover', old && old !== target ? [old, target] : [target], [
    timeline,
    position,
    namesOf(ahead),
  ]);
  if (!granted)
    draft.refusePlan(
      target,
      [`${lead} ${reason} Making ${target.name} the primary all the same needs consent.`, ...notes].join('\n'),
      token,
    );
  for (const note of notes) draft.warn(target, note);
  draft.add(
    target,
    { action: 'elect', servers: [target.name], candidate: target.name },
    { reason: 'have Patroni promote it', impact: 'destructive', part: PRIMARY },
  );
}

/** They may be what keeps it from starting. Patroni tries again by itself. */
function undoEdits(draft: Draft, node: Node): void {
  const { written } = node;
  if (node.seen?.running || !written || Object.keys(written.origins).length + written.tampered.length === 0) return;
  const [desired, edited] = [desiredSettings(draft, node), Object.keys(written.origins)];
  const settings = Object.fromEntries([
    ...Object.entries(written.settings).filter(([name]) => !edited.includes(name)),
    ...Object.entries(desired).filter(([name]) => edited.includes(name)),
  ]);
  const config = { settings, hba: written.hba, ident: written.ident };
  const reason = 'it is stopped; undo what was changed outside the spec';
  draft.add(node, { action: 'configure', config }, { reason, changes: configChanges(draft, node, config) });
}

/** Says whether the cluster is Patroni's and has no primary. The rest is planned once it has one. */
export function awaitElection(draft: Draft): boolean {
  if (!isInCharge(draft) || draft.nodes.some(({ writable }) => writable)) return false;
  const { patroni } = draft.spec;
  const members = draft.nodes.filter((node) => node.managed && node.hasData && patroniOf(draft, node)?.inCharge);
  const leader = draft.find(latestPromotion(draft).server);
  if (!hasCandidates(draft) && leader?.name !== draft.spec.primary && !isStale(draft)) return false;
  if (!patroni) draft.refusePlan(undefined, 'No server takes writes. Put `manager: patroni` back until one does.');
  if (
    members.some((node) => patroniOf(draft, node)?.status?.seesLeader && patroniOf(draft, node)?.status?.reachesEtcd)
  ) {
    const holder = draft.nodes.find((node) => patroniOf(draft, node)?.status?.holdsLease) ?? leader;
    const state = holder && !holder.managed ? `${holder.name} ${whyLeftAlone(holder)}` : 'No server takes writes';
    draft.refusePlan(
      holder,
      `${state}, and Patroni's lease has not run out. If the primary is gone, Patroni replaces it within ${patroni.detectSeconds} s: plan again then.`,
    );
  }

  const stepsBefore = draft.steps.length;
  for (const node of members) undoEdits(draft, node);
  providePatroni(draft, patroni);
  alignMembers(draft, patroni);
  const [first] = members;
  if (!first || !etcdWorks(draft)) {
    draft.refusePart(undefined, 'No server takes writes, and Patroni cannot elect one while etcd does not work.');
    return true;
  }
  if (patroniState(draft).config?.pause === 'true')
    draft.add(first, { action: 'resume-patroni' }, { reason: 'Patroni is paused, so it starts and elects no server' });
  if (draft.steps.length === stepsBefore) failOverByConsent(draft, members);
  else
    draft.add(
      first,
      { action: 'elect', servers: namesOf(members) },
      { reason: 'wait until Patroni has a primary; the rest is planned then', part: PRIMARY, needs: [ROLLOUT] },
    );
  return true;
}
