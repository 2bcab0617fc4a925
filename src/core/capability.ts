// All that a capability can offer. Each part is optional, and CONTRIBUTING.md goes through a small one.
// The stages by which it adds steps are not here: its index exports them, and the runbook calls them by name.
import type { Actions, ClientHolder, Progress } from './apply/context.js';
import type { Listener } from './apply/journal.js';
import type { Importer } from './importer.js';
import type { Manager } from './manager.js';
import type { Observer } from './observe/observer.js';
import type { Observation } from './observe/state.js';
import type { Assumptions } from './plan/assumed.js';
import type { Draft } from './plan/draft.js';
import type { Node } from './plan/node.js';
import type { Operation } from './plan/plan.js';
import type { Questions } from './plan/questions.js';
import type { Reporter } from './report/reporter.js';
import type { SnapshotPart } from './snapshot/fields.js';
import type { SpecPart } from './spec/part.js';
import type { Spec } from './spec/spec.js';

export interface Capability {
  name: string;
  /** Its keys, their rules, and what it needs of the others. */
  spec?: SpecPart;
  /** Its part of the probe, and its facts. */
  observe?: Observer;
  /** Which of its facts may be printed, and how. */
  snapshot?: SnapshotPart;
  /** Its facts where no server is asked. */
  assume?: Assumptions;
  /** Its answers to the planner's questions. */
  plan?: Questions<Draft>;
  actions?: Partial<Actions<Operation>>;
  /** Needed if it answers `holdClients`. */
  clientHolder?: ClientHolder;
  listener?(spec: Spec, progress: Progress): Listener | undefined;
  /** Its manager, if that is to run this cluster or still does. */
  manager?(spec: Spec, observation: Observation): Manager | undefined;
  /** Its checks, status and outputs. */
  report?: Reporter;
  import?: Importer;
  /** Adds the steps that take it away, before these servers are stopped for good. */
  remove?(draft: Draft, nodes: Node[]): void;
}
