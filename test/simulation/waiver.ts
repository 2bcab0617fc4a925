// What an operator has agreed to lose: no more than the words of the notice say.
import type { Machine } from './model/machine.js';
import { positionOf } from './model/observation.js';
import { type WalRecord, holds, tip } from './model/wal.js';

/** The WAL that a look at this server shows it to have. */
function visibleWal(machine: Machine) {
  const end = machine.postmaster ? positionOf(machine) : tip(machine.data.wal).end;
  return machine.data.wal.filter((record) => record.end <= end);
}

/** Consent to one promotion that may lose commits. */
export class Waiver {
  /** The standbys that could be seen and that the notice does not point to, with what they had then. */
  private readonly unnamed: { host: string; wal: WalRecord[] }[];
  /** If the notice gives these standbys as the reason for the risk, they are the only reason that it covers. */
  private readonly suspects?: Machine[];

  constructor(
    readonly target: Machine,
    message: string,
    seen: Machine[],
    machineOf: (name: string) => Machine,
  ) {
    const named = [...message.matchAll(/Commits that (\w+) acknowledged|^(\w+) is further ahead/gm)].map(
      ([, replaced, ahead]) => machineOf(replaced ?? ahead),
    );
    this.unnamed = seen
      .filter((machine) => machine.data?.standbySignal && !machine.unfinished)
      .filter((machine) => machine === target || !named.includes(machine))
      .map((machine) => ({ host: machine.host, wal: visibleWal(machine) }));
    const suspects = /may be lost: (.*) may have confirmed commits/.exec(message)?.[1];
    this.suspects = suspects?.split(/, | and /).map(machineOf);
  }

  /** Why the loss of this commit is more than was agreed to, if it is. */
  objection(commit: WalRecord) {
    const holder = this.unnamed.find(({ wal }) => holds(wal, commit));
    if (holder) return `${holder.host} was seen to have it`;
    const explained = this.suspects?.some((machine) => !machine?.data || holds(machine.data.wal, commit)) ?? true;
    return explained ? undefined : 'no standby that the notice names has it';
  }
}
