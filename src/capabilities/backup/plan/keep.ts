// `archive.keep` is the only thing that deletes WAL from a directory, so keeping less needs consent.
import { liveState } from '../../../core/observe/state.js';
import type { Draft, StepDetails } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { keepIn, settingIn } from '../host/setup.js';
import { secondsInWords } from '../spec/durations.js';
import type { BackupKeys } from '../spec/spec.js';
import { backupState } from './state.js';

/** In seconds, with Infinity for no end. */
interface KeepChange {
  directory: string;
  /** Absent for a directory that is not in use, and has nothing to lose. */
  before?: number;
  after: number;
}

function keptBy({ seen }: Node, directory: string): number | undefined {
  const commands = [seen?.written?.settings.archive_command, settingIn(seen?.backup?.files.settings, 'PUSH_COMMAND')];
  return commands.map((command) => keepIn(command, directory)).find((seconds) => seconds !== undefined);
}

/** Only a primary prunes. While there is none, the most that any server promises holds. */
function keptNow({ nodes }: Draft, directory: string): number | undefined {
  const primaries = nodes.filter(({ observed }) => liveState(observed)?.inRecovery === false);
  const kept = (primaries.length > 0 ? primaries : nodes).flatMap((node) => keptBy(node, directory) ?? []);
  if (kept.length > 0) return Math.max(...kept);
  return nodes.some(({ seen }) => seen?.backup?.hasOverageWal) ? Infinity : undefined;
}

function keepChange(draft: Draft): KeepChange | undefined {
  const { directory, keepSeconds: after = Infinity } = draft.spec.archive ?? {};
  return directory === undefined ? undefined : { directory, before: keptNow(draft, directory), after };
}

function keepText(seconds: number): string {
  return seconds === Infinity ? 'ever' : secondsInWords(seconds);
}

function decideKeep(draft: Draft): BackupKeys {
  const { archive, backup } = draft.spec;
  const change = keepChange(draft);
  if (!archive || change?.before === undefined || change.after >= change.before) return { archive, backup };
  const { directory, before, after } = change;
  const { token, granted } = draft.consent('expire', [], [directory, String(before), after]);
  if (granted) return { archive, backup };
  const message = `archive.keep would delete all WAL in ${directory} that is older than ${keepText(after)}. So far it is kept for ${keepText(before)}.`;
  draft.refusePart(undefined, message, token);
  return { archive: { ...archive, keepSeconds: before === Infinity ? undefined : before }, backup };
}

/** The spec's keys, but with the old `keep` while a shorter one lacks consent. All other work goes on with that. */
export function consentedArchive(draft: Draft): BackupKeys {
  return (backupState(draft).consented ??= decideKeep(draft));
}

/** The step that sets up a server's setup, saying in words what becomes of `keep`. */
export function withKeepChange(draft: Draft, details: StepDetails): StepDetails {
  const change = keepChange(draft);
  const isHeldBack = consentedArchive(draft).archive?.keepSeconds !== draft.spec.archive?.keepSeconds;
  if (!change || isHeldBack || change.before === change.after) return details;
  const { before, after } = change;
  const reason = `${details.reason}; WAL is kept for ${keepText(after)}`;
  if (before === undefined || before < after) return { ...details, reason };
  return {
    ...details,
    reason: `${reason}, and what is older is deleted`,
    impact: 'destructive',
    changes: [
      { kind: 'backup', name: 'archive.keep', before: `for ${keepText(before)}`, after: `for ${keepText(after)}` },
    ],
  };
}
