// Where automatic failover comes into a plan.
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { splitList } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import { hasOwnTls, provideCertificates } from '../../tls/index.js';
import { witnessLayout } from '../host/layout.js';
import type { Failover } from '../spec/spec.js';
import { type Roll, configureServer, configureWitness } from './daemons.js';
import { formerVoters, hasMajority, refuseTwoMajorities } from './majority.js';
import { type Member, membersOf, registrationsOf } from './members.js';
import { provideRepmgr, register, rowsFor } from './register.js';
import { hasWitness, isGuarded, repmgrState, witnessOf } from './state.js';

function hasLibrary({ inForce }: Node): boolean {
  return splitList('shared_preload_libraries', inForce.shared_preload_libraries ?? '').includes('repmgr');
}

export function removeFailover(draft: Draft, node: Node, reason: string): void {
  const layout = node.seen?.failover?.layout;
  if (!layout || !isGuarded(draft, node) || node.server.maintenance) return;
  draft.add(
    node,
    { action: 'remove-failover', stateDir: layout.stateDir },
    { reason: `stop repmgrd and the guard: ${reason}`, parallel: !draft.isPrimary(node) },
  );
  repmgrState(draft).files.set(node, {});
}

/** With `all`, the spec's too. */
function removeWitnesses(draft: Draft, all = false): void {
  for (const { witness, facts, message = '' } of draft.observation.witnesses?.filter(({ leaving }) => leaving || all) ??
    []) {
    if (repmgrState(draft).files.has(witness)) continue;
    if (!facts) draft.warn(undefined, `${message} Its witness is forgotten without being stopped.`);
    else if (Object.keys(facts.files).length > 0)
      draft.add(
        witness,
        { action: 'remove-failover', witness, stateDir: witnessLayout(draft.spec).stateDir },
        { reason: 'stop the witness, and delete its files' },
      );
    repmgrState(draft).files.set(witness, {});
  }
}

/** The voters are one list, in which the new witness takes the old one's place. Says whether that has to wait. */
function reportUnreadyWitness(draft: Draft): boolean {
  const next = witnessOf(draft);
  const old = draft.observation.witnesses?.find(({ leaving, facts }) => leaving && facts?.guarded);
  if (!next || next.facts || !old) return false;
  draft.reportSpecFault(
    undefined,
    `failover.witness: ${next.message ?? ''} The witness on ${old.witness.host} stays until its replacement can be set up.`,
  );
  return true;
}

/** For a new cluster, before any standby is copied: one with a delay would otherwise lack the records for as long. */
export function seedRepmgr(draft: Draft): void {
  if (draft.spec.failover && draft.wasUnbuilt && provideRepmgr(draft)) register(draft, membersOf(draft));
}

/** It comes first, since it needs a certificate before the others are told to verify that. */
function makeNewWitness(draft: Draft, failover: Failover): void {
  const { witness, facts } = witnessOf(draft) ?? {};
  if (!witness || !facts || !hasOwnTls(draft) || hasWitness(draft)) return;
  const members = membersOf(draft);
  configureWitness(draft, failover, members, rowsFor(draft, members));
  provideCertificates(draft);
}

function tellMembers(draft: Draft, failover: Failover, members: readonly Member[]): void {
  const before = registrationsOf(draft);
  const rows = register(draft, members);
  const moved = rows.filter(({ id, type, upstream }) =>
    before.some((was) => was.id === id && (was.type !== type || was.upstream !== upstream)),
  );
  configureWitness(draft, failover, members, rows);
  // The primary holds its lease before any standby can be elected.
  const inOrder = members.toSorted((a, b) => Number(b.node === draft.primary) - Number(a.node === draft.primary));
  const tell = (former: Roll['former']): void => {
    const roll = { members, rows, moved: new Set(former.length > 0 ? [] : moved.map(({ id }) => id)), former };
    for (const { node, peer } of inOrder)
      if (node && hasLibrary(node)) configureServer(draft, failover, { node, peer }, roll);
  };
  const former = formerVoters(draft, members);
  if (former.length > 0) {
    tell(former);
    for (const node of draft.standbys) if (node.leaving) removeFailover(draft, node, 'it is leaving');
  }
  tell([]);
  for (const node of draft.standbys)
    if (node.server.fromArchive) removeFailover(draft, node, 'it only replays the archive');
}

/** Before the restarts, only a cluster that is guarded already is seen to: its voters may be about to change. */
export function alignFailover(draft: Draft, when: 'before restarts' | 'last'): void {
  const { spec, primary, nodes } = draft;
  const { failover } = spec;
  if (!failover) {
    if (!primary.managed && isGuarded(draft, primary))
      draft.refusePlan(
        primary,
        `Automatic failover cannot be turned off while ${primary.name} is left as it is: its guard would stop it.`,
      );
    // The primary keeps its lease for as long as any standby could be elected.
    for (const node of [...draft.standbys, primary])
      removeFailover(draft, node, 'a failover is a reviewed change from now on');
    return removeWitnesses(draft);
  }
  if (reportUnreadyWitness(draft)) return;
  if (!primary.managed || (when !== 'last' && !isGuarded(draft, primary))) return;
  const waiting = nodes.filter((node) => node.running && !node.leaving && !hasLibrary(node));
  if (waiting.length > 0 && !isGuarded(draft, primary))
    return draft.warn(
      undefined,
      `There is no automatic failover until ${listOf(namesOf(waiting))} can restart with repmgr's library.`,
    );
  if (!provideRepmgr(draft))
    return draft.warn(undefined, `Automatic failover is seen to once ${primary.name} runs, later in this run.`);

  refuseTwoMajorities(draft, membersOf(draft));
  makeNewWitness(draft, failover);
  const members = membersOf(draft);
  tellMembers(draft, failover, members);
  removeWitnesses(draft);
  if (when === 'last' && !hasMajority(draft, members))
    draft.warn(
      primary,
      `Too few voters can be seen for an automatic failover. Once ${primary.name} has had a majority, it stops whenever it has none.`,
    );
}

/** The witness goes too: it holds nothing of its own, and is made again on the new version. */
export function suspendFailover(draft: Draft): void {
  for (const node of [...draft.standbys, draft.primary])
    removeFailover(draft, node, 'nothing may be promoted in the upgrade');
  removeWitnesses(draft, true);
}

export function dismantleFailover(draft: Draft, nodes: Node[]): void {
  for (const node of nodes) removeFailover(draft, node, 'the cluster is stopping');
  removeWitnesses(draft, true);
}
