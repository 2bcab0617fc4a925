// What a reviewer has to know of an upgrade, and the consent to it.
import { mayStopPrimary } from '../../../core/plan/ask.js';
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import { foreignSlotsInUse } from '../../../core/plan/standbys/foreign-slots.js';
import { getsNewWal } from '../../../core/plan/standbys/slots.js';
import { externalsOf } from '../../../core/spec/spec.js';
import { listOf } from '../../../text.js';
import { lengthOfPause, rehearsalText } from './pause.js';
import { serversToUpgrade, wantedMajor } from './state.js';

/** pg_upgrade carries the primary's logical slots, and the progress of subscriptions, from this version on. */
const CARRIES_LOGICAL_STATE = 17;

export function icuChangeOf(draft: Draft): string {
  return (
    serversToUpgrade(draft)
      .map(({ seen }) => seen?.upgrade?.icuChange)
      .find(Boolean) ?? ''
  );
}

function lostSlots(draft: Draft): string[] {
  return serversToUpgrade(draft).flatMap((node) => {
    const isCarried = (name: string): boolean =>
      draft.major >= CARRIES_LOGICAL_STATE && draft.isPrimary(node) && !node.slots.get(name)?.physical;
    return foreignSlotsInUse(node)
      .filter((name) => !isCarried(name))
      .map((name) => `${name} on ${node.name}`);
  });
}

/** The consent is good only for these. */
function losses(draft: Draft): string[] {
  const { inventory } = draft.observation;
  const subscriptions =
    typeof inventory === 'object' && draft.major < CARRIES_LOGICAL_STATE ? inventory.subscriptions : [];
  const standbys = serversToUpgrade(draft).filter((node) => !draft.isPrimary(node) && node.hasData);
  const about = (names: string[], sentence: (list: string) => string): string[] =>
    names.length > 0 ? [sentence(listOf(names))] : [];
  return [
    ...about(
      lostSlots(draft),
      (list) => `The slot ${list} cannot come along, so whatever reads it has to start afresh.`,
    ),
    ...about(
      externalsOf(draft.spec).map(({ name }) => name),
      (list) => `${list} cannot follow an upgrade, and has to start afresh, with an empty directory.`,
    ),
    ...about(
      subscriptions,
      (list) => `The subscription ${list} comes along disabled, and without its progress. Copy its tables again.`,
    ),
    ...about(
      namesOf(standbys.filter(({ server }) => server.delayMs > 0)),
      (list) => `The delay of ${list} cannot come along: it catches up, and falls behind again from the upgrade on.`,
    ),
    ...about(
      namesOf(standbys.filter((node) => !getsNewWal(draft, node))),
      (list) => `${list} does not stream, so its data is moved aside afterwards, and it is cloned.`,
    ),
    ...about(
      namesOf(draft.nodes.filter(({ server, built }) => server.maintenance && built)),
      (list) =>
        `${list} is in maintenance, and stays on PostgreSQL ${draft.major}, stopped and whole, until that ends.`,
    ),
    ...about(
      [icuChangeOf(draft)].filter(Boolean),
      (change) =>
        `ICU's collations go from version ${change}. Indexes that use them can give wrong answers until you rebuild them.`,
    ),
  ];
}

function advice(draft: Draft): string[] {
  const { major, primary } = draft;
  const hasLogicalSlots =
    major >= CARRIES_LOGICAL_STATE && [...primary.slots.values()].some(({ physical }) => !physical);
  return [
    rehearsalText(draft),
    `Until PostgreSQL ${wantedMajor(draft)} first starts, any failure returns the cluster to ${major} by itself. After that the only way is forward, or a restore that loses what was written since.`,
    `No directory of PostgreSQL ${major} is deleted. One that was upgraded shares its files with the new one, and must never be started. It may go once a new backup has passed a drill.`,
    ...(hasLogicalSlots
      ? [
          'A logical slot comes along only if its reader has confirmed all of the WAL as the primary stops. If not, the upgrade goes back.',
        ]
      : []),
  ];
}

/** Says whether the upgrade goes ahead in this plan. After any failure, or outside the window, it does not. */
export function consentToUpgrade(draft: Draft): boolean {
  const [{ major, primary }, lost] = [draft, losses(draft)];
  if (draft.options.failed || draft.waitsForWindow) return false;
  for (const message of [...lost, ...advice(draft)]) draft.warn(undefined, message);
  const { token, granted } = draft.consent('upgrade', [primary], [major, wantedMajor(draft), lost]);
  if (!granted)
    draft.refusePart(
      primary,
      `The upgrade from PostgreSQL ${major} to ${wantedMajor(draft)} pauses writes ${lengthOfPause(draft)}, and cannot be undone. Without consent, it is only prepared.`,
      token,
    );
  return mayStopPrimary(draft, 'refusePart') && granted;
}
