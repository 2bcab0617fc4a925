// Holds the model to the promises as things happen. It knows what the operator was told, and nothing else of the plan.
// A commit may be lost only with consent, and only for the reason that the notice gave. A step may disturb clients only
// as the reviewed plan said. A run may fail only by a fault that reached its step, which holds up nothing but its needs.
import { Conduct } from './conduct.js';
import type { Machine } from './model/machine.js';
import { type WalRecord, holds, tip } from './model/wal.js';
import type { World } from './model/world.js';
import { Waiver } from './waiver.js';

export class Referee {
  /** The first promise that was broken. */
  violation?: string;
  /**
   * A history ends early at what no planner could see: two timelines with one number and
   * one fork, or a run that takes an unfenced primary for the real one, while all that know of its replacement are unseen.
   */
  endedAt?: 'TwinTimelines' | 'HiddenPromotion';
  readonly everAcknowledged = new Set<WalRecord>();
  /** The acknowledged commits whose loss no one has consented to. */
  owed: WalRecord[] = [];
  /** The hosts in the spec, and those that any spec has dropped: a server that has left is owed nothing. */
  members = new Set<Machine>();
  readonly dropped = new Set<Machine>();
  readonly conduct: Conduct;

  /** The server that last got the right to take writes, and the WAL that it had. */
  private leader?: { machine: Machine; wal: WalRecord[] };
  private seen: Machine[] = [];
  private waiver?: Waiver;
  private warnedOfTwin = false;
  private leaderHidden = false;
  private hasFailedOver = false;
  private mayDiscard = new Set<Machine>();
  private mayRebuild = new Set<Machine>();
  /** Replaced primaries of which the operator was told that their further commits may be lost. */
  private readonly doomed = new Set<Machine>();
  /** Primaries that could not be fenced, and whether the plan said that the boot check would hold each back. */
  private readonly unfenced = new Map<Machine, { heldAtBoot: boolean }>();

  /** Those of which a failover said that nothing would hold them back. */
  private readonly unheld = new Set<Machine>();

  constructor(private readonly world: World) {
    this.conduct = new Conduct(world);
  }

  get over() {
    return this.violation !== undefined || this.endedAt !== undefined;
  }

  broken(promise: string) {
    if (this.over) return;
    this.violation = promise;
    this.world.note(`BROKEN: ${promise}`);
  }

  /** Consent holds for one apply. */
  beginApply({ servers }) {
    const epoch = this.leader?.machine.record?.record.promotion.epoch ?? 0;
    this.leaderHidden = servers.every(({ record }) => (record?.record.promotion.epoch ?? 0) < epoch);
    this.seen = servers.filter(({ seen }) => seen).map(({ server }) => this.world.machine(server.host));
    this.waiver = undefined;
    this.mayRebuild = new Set();
    this.warnedOfTwin = false;
    this.mayDiscard = new Set();
  }

  consented(act: string, message: string, about: Machine, machineOf: (name: string) => Machine) {
    if (/may hold acknowledged commits/.test(message)) this.mayDiscard.add(about);
    if (act === 'rebuild') this.mayRebuild.add(about);
    // A failover without all of the servers can leave a promotion that the newest record does not know.
    this.hasFailedOver ||= act === 'failover';
    if (act === 'switchover' && !this.hasFailedOver)
      this.broken('the spec is taken for stale, though no one else has promoted a server');
    if (act === 'fence') this.chosen(about, /consent to stopping (.*), whose data/.exec(message)[1], machineOf);
    if (act !== 'failover' && act !== 'fence') return;
    this.warnedOfTwin ||= /starts a second timeline|data must be moved aside/.test(message);
    const lossy = /may be lost/.test(message);
    if (lossy) this.waiver = new Waiver(about, message, this.seen, machineOf);
    for (const [line, name] of message.matchAll(/^(\w+) .*may still take writes.*/gm)) {
      const machine = machineOf(name);
      if (line.includes('Nothing is sure to hold it back')) this.unheld.add(machine);
      if (lossy) this.doomed.add(machine);
      const couldWrite = machine.data?.standbySignal === false;
      if (couldWrite) this.unfenced.set(machine, { heldAtBoot: line.includes('the boot check holds it back') });
    }
  }

  /** Of several primaries the operator keeps one, and gives up what the others have and may yet take. */
  private chosen(machine: Machine, losers: string, machineOf: (name: string) => Machine) {
    for (const name of losers.split(/, | and /)) this.doomed.add(machineOf(name));
    this.lead(machine, () => undefined);
  }

  /** `objection` says why a commit may not be lost, if it may not. */
  private lead(
    machine: Machine,
    objection: (commit: WalRecord) => string | undefined = () => 'no one has consented to that',
  ) {
    const { wal } = machine.data;
    const reason = this.owed
      .filter((record) => !holds(wal, record))
      .map(objection)
      .find(Boolean);
    if (reason) this.broken(`${machine.host} leads without an acknowledged commit, though ${reason}`);
    this.owed = this.owed.filter((record) => holds(wal, record));
    // One that reboots while its replacement is under way is still to be replaced.
    if (!this.waiver) this.doomed.delete(machine);
    this.leader = { machine, wal };
  }

  beganWriting(machine: Machine) {
    const promoted = machine.data.wal.findLast(({ kind }) => kind !== 'parameters').kind === 'promotion';
    const replaced = !promoted && this.leader && this.leader.machine !== machine;
    const handedOver = ({ data }: Machine) => data?.shutDown && holds(machine.data.wal, tip(data.wal));
    if (promoted && this.leaderHidden && [...this.unfenced.keys()].some(handedOver)) this.endedAt ??= 'HiddenPromotion';
    if (replaced && this.leaderHidden && this.unheld.has(machine) && !this.unfenced.has(machine))
      this.endedAt ??= 'HiddenPromotion';
    if (promoted) for (const excused of [this.unfenced, this.unheld]) excused.delete(machine);
    const waiver = promoted && this.waiver?.target === machine ? this.waiver : undefined;
    if (waiver) this.waiver = undefined;
    if (!replaced) this.lead(machine, waiver && ((commit) => waiver.objection(commit)));
    else if (!this.unfenced.has(machine)) this.broken(`${machine.host} takes writes again, though it was replaced`);
    const writers = this.world.writers.filter((writer) => !this.unfenced.has(writer));
    if (writers.length > 1) this.broken(`two servers accept writes: ${writers.map(({ host }) => host).join(' and ')}`);
  }

  promoted(machine: Machine, promotion: WalRecord) {
    const isTwin = (other?: WalRecord) =>
      other?.kind === 'promotion' &&
      other !== promotion &&
      other.start === promotion.start &&
      other.timeline === promotion.timeline;
    if (!this.world.machines.some(({ data }) => isTwin(data?.wal[promotion.index]))) return;
    if (!this.warnedOfTwin && this.leaderHidden) this.endedAt ??= 'HiddenPromotion';
    if (!this.warnedOfTwin) this.broken(`${machine.host} starts a twin of another timeline, with no warning`);
    this.endedAt ??= 'TwinTimelines';
  }

  /** Whether starting this server as the primary would undo no promotion. */
  isLeader(machine: Machine) {
    return this.leader?.machine === machine;
  }

  booted(machine: Machine) {
    if (this.unfenced.get(machine)?.heldAtBoot) this.unfenced.delete(machine);
  }

  acknowledged(machine: Machine, record: WalRecord) {
    this.everAcknowledged.add(record);
    if (holds(this.leader.wal, record)) this.owed.push(record);
    else if (!this.doomed.has(machine)) this.broken(`${machine.host} acknowledges a commit after it was replaced`);
  }

  discarding(machine: Machine, records: WalRecord[]) {
    if (!this.mayDiscard.has(machine) && records.some((record) => this.everAcknowledged.has(record)))
      this.broken(`a rewind of ${machine.host} discards acknowledged commits without consent`);
  }

  settingAside(machine: Machine) {
    if (machine.data && !machine.unfinished && !this.mayRebuild.has(machine))
      this.broken(`the data of ${machine.host} is moved aside without consent`);
  }

  initialised(machine: Machine) {
    if (this.leader) this.broken('initdb runs though the cluster has data');
    this.lead(machine);
  }

  /** A copy that boots before its first start has files that no plan meant for it. */
  limitTooLow(machine: Machine, limit: string, effect: string) {
    if (this.dropped.has(machine) || machine.filesPredateData) this.world.note(`${machine.host} ${effect}`);
    else this.broken(`a standby ${effect}: ${machine.host} has too low a ${limit}`);
  }

  leftDown(machine: Machine) {
    this.broken(`a failed restart of ${machine.host} is not undone`);
  }
}
