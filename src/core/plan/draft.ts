import { type Catalogue, shippedCatalogue } from '../../postgres/catalogue.js';
import { withElections } from '../observe/election.js';
import { recordAmong, underCurrentNames } from '../observe/members.js';
import { type Observation, clusterData } from '../observe/state.js';
import type { ClusterRecord, Member } from '../server/record.js';
import type { Spec } from '../spec/spec.js';
import { withValues } from './config/spec-values.js';
import { consentToken } from './consent.js';
import { Node } from './node.js';
import { PRIMARY, type Part, ROLLOUT } from './parts.js';
import type { Change, Impact, Notice, Operation, OperationOf, PlanOptions, Step } from './plan.js';
import type { ManagerQuestions, Planning, Questions } from './questions.js';

/** Thrown to end planning when nothing at all can safely be done. */
export class Refused extends Error {
  constructor(readonly notices: Notice[]) {
    super('refused');
  }
}

export interface StepDetails {
  reason: string;
  impact?: Impact;
  changes?: Change[];
  parallel?: boolean;
  part?: Part;
  needs?: Part[];
}

/** A plan being written, and the servers as its steps so far will leave them. */
export class Draft {
  /** With the values of its secrets. */
  readonly spec: Spec;
  readonly nodes: Node[];
  /** The cluster's, which before an upgrade is not the spec's. */
  readonly major: number;
  readonly catalogue: Catalogue;
  /** The newest record as it was found, and as it will be. */
  readonly found?: ClusterRecord;
  record?: ClusterRecord;
  readonly answers: readonly Questions<Draft>[];
  readonly manager: ManagerQuestions<Draft>;
  /** Someone else built the cluster: some server has data, and none has a record. */
  readonly wasForeign: boolean;
  private leader?: Node;
  private readonly byName: Map<string, Node>;
  private readonly members: Map<string, Member>;
  private staying?: Node[];
  private readonly heldUp = new Set<Part>();
  private readonly states = new Map<unknown, unknown>();
  readonly steps: Step[] = [];
  readonly warnings: Notice[] = [];
  readonly refusals: Notice[] = [];
  readonly specFaults: Notice[] = [];
  /** The tokens that were asked for, and given. */
  readonly consents: string[] = [];

  constructor(
    readonly planning: Planning<Draft>,
    given: Spec,
    readonly observation: Observation,
    readonly options: PlanOptions,
  ) {
    this.answers = planning.answers;
    this.manager = planning.managerOf(given, observation);
    const spec = (this.spec = withValues(planning, given, observation));
    const elections = [
      ...observation.servers.flatMap((observed) => (observed.seen && observed.election) || []),
      ...this.manager.electionsElsewhere(observation),
    ];
    const newest = recordAmong(spec, observation.servers);
    this.found = this.record = newest && underCurrentNames(withElections(newest, elections), observation);
    this.members = new Map(this.found?.members.map((member) => [member.name, member]));

    this.nodes = observation.servers.map((observed, index) => {
      const wasBuilt = this.members.get(observed.server.name)?.built ?? false;
      return new Node(observed, index < spec.servers.length ? 'staying' : 'leaving', wasBuilt);
    });
    if (spec !== given)
      for (const [index, { settings }] of spec.servers.entries()) {
        const node = this.nodes[index];
        if (node) node.server = { ...node.server, settings };
      }

    this.byName = new Map(this.nodes.map((node) => [node.name, node]));
    const records = this.nodes.flatMap(({ seen }) => seen?.record?.record ?? []);
    this.wasForeign = records.length === 0 && this.nodes.some(({ hasData }) => hasData);
    const built = this.found?.systemId === undefined ? undefined : this.found.major;
    this.major = built ?? this.nodes.find(({ seen }) => seen)?.seen?.host.major ?? spec.postgres.version ?? 0;
    const live = this.nodes.find(({ seen }) => seen?.live && seen.host.major === this.major)?.seen?.live;
    this.catalogue = live?.catalogue ?? shippedCatalogue(this.major);
    const externalSlots = new Set(spec.replication.external?.map(({ slot }) => slot));
    for (const node of this.nodes) {
      node.externalSlots = externalSlots;
      const receiver = node.seen?.live?.receiver;
      if (receiver?.streaming) node.streamFrom(this.nodeAt(receiver.host, receiver.port));
    }
  }

  /** No server has data, and no record says that any ever had. */
  get wasUnbuilt(): boolean {
    return this.found?.systemId === undefined && !this.observation.servers.some(clusterData);
  }

  get primary(): Node {
    if (!this.leader) throw new Error('The primary is not decided yet.');
    return this.leader;
  }

  set primary(node: Node) {
    this.leader = node;
    this.staying = undefined;
  }

  get hasPrimary(): boolean {
    return this.leader !== undefined;
  }

  isPrimary(node: Node): boolean {
    return this.leader === node;
  }

  /** Every member but the primary. */
  get standbys(): readonly Node[] {
    return (this.staying ??= this.nodes.filter((node) => node !== this.leader && !node.retired));
  }

  retire(node: Node): void {
    node.retire();
    this.staying = undefined;
  }

  find(name: string | undefined): Node | undefined {
    return name === undefined ? undefined : this.byName.get(name);
  }

  node(name: string): Node {
    const node = this.find(name);
    if (!node) throw new Error(`${name} was not observed.`);
    return node;
  }

  member({ name }: Node): Member | undefined {
    return this.members.get(name);
  }

  /** The port that a server listens on now. */
  portOf(node: Node): number {
    return Number(
      node.inForce.port ?? (node.hasData || !node.seen ? this.member(node)?.ports[0] : undefined) ?? node.server.port,
    );
  }

  private nodeAt(address: string, port: number): Node | undefined {
    return (
      this.nodes.find((node) => node.server.address === address && this.portOf(node) === port) ??
      this.nodes.find((node) => this.member(node)?.address === address && this.member(node)?.ports.includes(port))
    );
  }

  /** `node` may also be a machine with no server. A step that needs what is held up is left out, and held up too. */
  add(node: { name: string }, operation: Operation, details: StepDetails): void {
    const { reason, impact = 'none', changes = [], parallel, part = ROLLOUT } = details;
    const needs = [PRIMARY, ...(details.needs ?? [])];
    if ([part, ...needs].some((needed) => this.isHeldUp(needed))) return this.holdUp(part);
    const { action } = operation;
    this.steps.push({
      traits: this.planning.traits[action] ?? {},
      action,
      server: node.name,
      reason,
      impact,
      changes,
      operation,
      parallel,
      part,
      needs,
    });
  }

  /** For a part of the work that is refused, or has failed. */
  holdUp(part: Part): void {
    this.heldUp.add(part);
  }

  /** Restarts, switchovers and removals are left out of this plan, until rollout.window opens. */
  get waitsForWindow(): boolean {
    return this.options.postponed !== undefined;
  }

  isHeldUp(part: Part): boolean {
    return this.heldUp.has(part);
  }

  /** Of the steps so far. */
  get changes(): Change[] {
    return this.steps.flatMap(({ changes }) => changes);
  }

  lastOperation<Action extends Operation['action']>({ name }: Node, action: Action): OperationOf<Action> | undefined {
    const step = this.steps.findLast(({ server, action: its }) => server === name && its === action);
    return step?.operation as OperationOf<Action> | undefined;
  }

  warn(node: Node | undefined, message: string, token?: string): void {
    if (!this.warnings.some((notice) => notice.message === message))
      this.warnings.push({ message, server: node?.name, token });
  }

  /** The rest of the work goes on. */
  refusePart(node: Node | undefined, message: string, token?: string): void {
    if (!this.refusals.some((notice) => notice.message === message))
      this.refusals.push({ message, server: node?.name, token });
  }

  /** The planning goes on, to find the other faults. The plan is then refused, unless the cluster needs it for a primary. */
  reportSpecFault(node: Node | undefined, message: string): void {
    if (!this.specFaults.some((notice) => notice.message === message))
      this.specFaults.push({ message, server: node?.name });
  }

  /** Ends the planning, with no step at all. */
  refusePlan(node: Node | undefined, message: string, token?: string): never {
    throw new Refused([{ message, server: node?.name, token }]);
  }

  refusePlanIfAny(notices: Notice[]): void {
    if (notices.length > 0) throw new Refused(notices);
  }

  /** For an act on one object, which `label` names. Without consent, that part of the work is refused. */
  mayGoAhead(act: string, label: readonly string[], state: unknown, message: string): boolean {
    const names = label.map((name) => ({ name }));
    const { token, granted } = this.consent(act, names, state);
    if (!granted) this.refusePart(undefined, message, token);
    return granted;
  }

  consent(act: string, servers: readonly { name: string }[], state: unknown): { token: string; granted: boolean } {
    const token = consentToken({ name: this.spec.name, systemId: this.found?.systemId }, act, servers, state);
    const granted = this.options.allow?.includes(token) ?? false;
    if (granted) this.consents.push(token);
    return { token, granted };
  }

  /** See `planningState`. */
  stateOf<State>(initial: (draft: Draft) => State): State {
    if (!this.states.has(initial)) this.states.set(initial, initial(this));
    return this.states.get(initial) as State;
  }
}

/** For what a part of the planner has to remember within one plan. Each draft keeps its own, and does not look inside. */
export function planningState<State>(initial: (draft: Draft) => State): (draft: Draft) => State {
  return (draft) => draft.stateOf(initial);
}
