import { type BackupDraft, backupDraftOf } from '../../capabilities/backup/plan/state.js';
import { type FailoverDraft, electionsIn } from '../../capabilities/repmgr/plan/state.js';
import { type RoutingDraft, routingDraftOf } from '../../capabilities/routing/plan/state.js';
import { emptySoftwareDraft } from '../../capabilities/software/plan/state.js';
import { type TlsDraft, tlsDraftOf } from '../../capabilities/tls/plan/state.js';
import { type Catalogue, type Limits, type Settings, shippedCatalogue } from '../../postgres/catalogue.js';
import { shortHash } from '../../text.js';
import { withElections } from '../observe/election.js';
import { recordAmong, serverFor } from '../observe/members.js';
import { type Observation, clusterData, liveState, writablePrimaries } from '../observe/state.js';
import type { ClusterRecord, Member } from '../server/record.js';
import { withoutUrlPasswords } from '../spec/masking.js';
import type { Spec } from '../spec/spec.js';
import { emptyHbaCache } from './config/hba.js';
import { withValues } from './config/spec-values.js';
import { PRIMARY, type Part, ROLLOUT } from './dependencies.js';
import { Node } from './node.js';
import type { Change, Impact, Notice, Operation, OperationOf, Plan, PlanOptions, Step } from './plan.js';
import { positionOf, topologyOf } from './topology.js';

/** Thrown to end planning when nothing at all can safely be done. */
class Refused extends Error {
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

/** The record with every server under the name that it has in the spec now. */
function underCurrentNames(record: ClusterRecord, observation: Observation): ClusterRecord {
  const names = new Map(record.members.map((member) => [member.name, serverFor(member, observation.servers)?.name]));
  const now = (name: string): string => names.get(name) ?? name;
  const { promotion, synchronous } = record;
  return {
    ...record,
    primary: now(record.primary),
    promotion: {
      ...promotion,
      server: now(promotion.server),
      from: promotion.from && { ...promotion.from, server: now(promotion.from.server) },
    },
    synchronous: synchronous && {
      ...synchronous,
      primary: now(synchronous.primary),
      standbys: synchronous.standbys.map(now),
    },
    astray: record.astray?.map(now),
    members: record.members.map((member) => ({ ...member, name: now(member.name) })),
  };
}

/** A URL may have been given where a name goes, and names are printed everywhere. */
function withNoUrlPasswords(plan: Plan): Plan {
  const hide = <Text extends string | undefined>(text: Text): Text | string =>
    text?.includes('@') ? withoutUrlPasswords(text) : text;
  for (const notice of [...plan.warnings, ...plan.refusals]) notice.message = hide(notice.message);
  for (const step of plan.steps) {
    step.reason = hide(step.reason);
    step.changes = step.changes.map((change) => ({ ...change, name: hide(change.name), after: hide(change.after) }));
  }
  return plan;
}

/** A plan being written, and the cluster as its steps so far will leave it. */
export class Draft {
  /** With the values of its secrets. */
  readonly spec: Spec;
  readonly nodes: Node[];
  readonly major: number;
  readonly catalogue: Catalogue;
  /** The newest record as it was found, and as it will be. */
  readonly found?: ClusterRecord;
  record?: ClusterRecord;
  /** Settings are replaced and never edited, so what is worked out from them holds for the whole plan. */
  readonly derived = { limits: new Map<Settings, Limits>(), restartSettings: new Map<Settings, Settings>() };
  hba = emptyHbaCache();
  readonly backups: BackupDraft;
  readonly routing: RoutingDraft;
  readonly software = emptySoftwareDraft();
  readonly tls: TlsDraft;
  readonly failover: FailoverDraft = { files: new Map() };
  /** Some server has data, and none has a record. */
  readonly adopting: boolean;
  private leader?: Node;
  private readonly byName: Map<string, Node>;
  private readonly members: Map<string, Member>;
  private staying?: Node[];
  private readonly steps: Step[] = [];
  private readonly heldUp = new Set<Part>();
  private readonly warnings: Notice[] = [];
  private readonly refusals: Notice[] = [];
  private readonly rejections: Notice[] = [];

  constructor(
    given: Spec,
    readonly observation: Observation,
    readonly options: PlanOptions,
  ) {
    const spec = (this.spec = withValues(given, observation));
    const newest = recordAmong(spec, observation.servers);
    this.found = this.record =
      newest && underCurrentNames(withElections(newest, electionsIn(observation)), observation);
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
    this.backups = backupDraftOf(observation);
    this.routing = routingDraftOf(observation);
    this.tls = tlsDraftOf(observation);
    this.byName = new Map(this.nodes.map((node) => [node.name, node]));
    const records = this.nodes.flatMap(({ seen }) => seen?.record?.record ?? []);
    this.adopting = records.length === 0 && this.nodes.some(({ hasData }) => hasData);
    this.major = this.nodes.find(({ seen }) => seen)?.seen?.host.major ?? spec.postgres.version ?? 0;
    const live = observation.servers.map(liveState).find((state) => state !== undefined);
    this.catalogue = live?.catalogue ?? shippedCatalogue(this.major);
    for (const node of this.nodes) {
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
    this.hba = emptyHbaCache();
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
    this.steps.push({ action, server: node.name, reason, impact, changes, operation, parallel, part, needs });
  }

  /** For a part of the work that is refused, or has failed. */
  holdUp(part: Part): void {
    this.heldUp.add(part);
  }

  isHeldUp(part: Part): boolean {
    return this.heldUp.has(part);
  }

  /** Of the steps so far. */
  get changes(): Change[] {
    return this.steps.flatMap(({ changes }) => changes);
  }

  hasStep(action: Operation['action']): boolean {
    return this.steps.some((step) => step.action === action);
  }

  lastOperation<Action extends Operation['action']>({ name }: Node, action: Action): OperationOf<Action> | undefined {
    const step = this.steps.findLast(({ server, action: its }) => server === name && its === action);
    return step?.operation as OperationOf<Action> | undefined;
  }

  warn(node: Node | undefined, message: string, token?: string): void {
    if (!this.warnings.some((notice) => notice.message === message))
      this.warnings.push({ message, server: node?.name, token });
  }

  /** Refuses one part of the work. The rest goes on. */
  block(node: Node | undefined, message: string, token?: string): void {
    if (!this.refusals.some((notice) => notice.message === message))
      this.refusals.push({ message, server: node?.name, token });
  }

  /** For a fault in the spec. It refuses all of the work, except while that would leave the cluster with no primary. */
  reject(node: Node | undefined, message: string): void {
    if (!this.rejections.some((notice) => notice.message === message))
      this.rejections.push({ message, server: node?.name });
  }

  /** Refuses all of the work. */
  refuse(node: Node | undefined, message: string, token?: string): never {
    throw new Refused([{ message, server: node?.name, token }]);
  }

  refuseAll(notices: Notice[]): void {
    if (notices.length > 0) throw new Refused(notices);
  }

  /** The token names the act, the cluster and the servers, and is good only for this `state` of this cluster. */
  consent(act: string, servers: readonly { name: string }[], state: unknown): { token: string; granted: boolean } {
    const names = servers.map(({ name }) => encodeURIComponent(name).replace(/[!'()*~]/g, '_')).join(':');
    const token = `${act}:${this.spec.name}${names && `/${names}`}@${shortHash(JSON.stringify([this.found?.systemId, state]))}`;
    return { token, granted: this.options.allow?.includes(token) ?? false };
  }

  /** Runs `write`, which may refuse, and gives the plan. */
  finish(write: (draft: Draft) => void): Plan {
    return withNoUrlPasswords(this.written(write));
  }

  private written(write: (draft: Draft) => void): Plan {
    const { warnings, refusals, steps } = this;
    const about = { cluster: this.spec.name, systemId: this.found?.systemId, warnings };
    const before = this.nodes.map(positionOf);
    try {
      write(this);
      const writers = writablePrimaries(this.observation);
      if (this.wasUnbuilt || writers.length === 1) this.refuseAll(this.rejections.splice(0));
      refusals.push(...this.rejections);
      const topology = topologyOf(this, before, this.leader !== undefined);
      return { ...about, steps, refusals, primary: this.leader?.name, topology };
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      return {
        ...about,
        steps: [],
        refusals: [...error.notices, ...this.rejections, ...refusals],
        topology: topologyOf(this, before, false),
      };
    }
  }
}
