// How long an upgrade will pause writes.
import type { Draft } from '../../../core/plan/draft.js';
import type { JournalEvent } from '../../../core/server/journal.js';
import type { Inventory } from '../observe/inventory.js';
import { wantedMajor } from './state.js';

/** For stopping and starting the servers, which a rehearsal does not measure. */
const RESTART_SECONDS = 2;
/** What pg_upgrade took on two cores, rounded up. */
const SECONDS = { always: 2, database: 0.7, relation: 0.002, largeObject: 0.0005 };

export function pauseAfter({ facts }: JournalEvent): number | undefined {
  return facts?.upgradeSeconds === undefined ? undefined : Math.ceil(Number(facts.upgradeSeconds) + RESTART_SECONDS);
}

function estimate({ databases, relations, largeObjects }: Inventory): number {
  const work = databases * SECONDS.database + relations * SECONDS.relation + largeObjects * SECONDS.largeObject;
  return Math.ceil(SECONDS.always + work + RESTART_SECONDS);
}

function lastRehearsal(draft: Draft): JournalEvent | undefined {
  return draft.nodes
    .flatMap(({ seen }) => seen?.upgrade?.rehearsal ?? [])
    .filter(({ facts }) => facts?.from === draft.major && facts.to === wantedMajor(draft))
    .sort((a, b) => a.time.localeCompare(b.time))
    .at(-1);
}

/** In words that follow "writes pause". */
export function lengthOfPause(draft: Draft): string {
  const [rehearsal, { inventory }] = [lastRehearsal(draft), draft.observation];
  const seconds =
    (rehearsal && pauseAfter(rehearsal)) ?? (typeof inventory === 'object' ? estimate(inventory) : undefined);
  return seconds === undefined ? 'for some seconds, and more with many tables' : `for about ${seconds} s`;
}

export function rehearsalText(draft: Draft): string {
  const rehearsal = lastRehearsal(draft);
  if (!rehearsal)
    return 'There has been no rehearsal, so the pause is an estimate. `pgsteady rehearse` measures it on a copy.';
  const about = `The last rehearsal, on ${rehearsal.server} at ${rehearsal.time.replace('.000', '')},`;
  return rehearsal.outcome === 'done' ? `${about} found no problem.` : `${about} failed. ${rehearsal.reason}`.trim();
}
