// Gives each server the sizes that suit its host, as defaults that any setting of the spec overrides.
import type { Observation, ObservedServer } from '../../core/observe/state.js';
import type { Projection } from '../../core/plan/assumed.js';
import { type Draft, planningState } from '../../core/plan/draft.js';
import type { Node } from '../../core/plan/node.js';
import type { Questions } from '../../core/plan/questions.js';
import { machineOf } from '../../host/machine.js';
import type { Settings } from '../../postgres/catalogue.js';
import { canonicalValue } from '../../postgres/values.js';
import { type Share, type Sizes, type Workload, sizesFor, workerLimitFor } from './sizes.js';

declare module '../../core/observe/state.js' {
  interface SeenServer {
    /** Its machine's. */
    capacity?: Capacity;
  }
}

declare module '../../core/spec/spec.js' {
  interface Spec {
    tune?: Workload;
  }
}

export interface Capacity {
  memoryBytes: number;
  cores: number;
}

function shareOf({ spec }: Draft, { seen, server }: Node): Share | undefined {
  if (!seen?.capacity) return undefined;
  const sharers = Math.max(1, spec.servers.filter((other) => machineOf(other) === machineOf(server)).length);
  const { disk, walDisk = disk } = seen.host;
  return {
    memoryBytes: seen.capacity.memoryBytes / sharers,
    cores: Math.ceil(seen.capacity.cores / sharers),
    walDiskBytes: walDisk.totalBytes / sharers,
  };
}

const workerLimit = planningState((draft): Sizes => {
  const members = draft.nodes.filter(({ leaving }) => !leaving);
  const cores = Math.max(...members.map((node) => shareOf(draft, node)?.cores ?? 0));
  // The server with the most cores may be the one that is away, which is no reason to restart the others.
  const inForce = members.some(({ seen }) => !seen)
    ? members.map((node) => Number(node.inForce.max_worker_processes ?? 0))
    : [];
  const value = String(Math.max(workerLimitFor(cores), ...inForce));
  return { max_worker_processes: { value, why: 'the cores of the largest server, and at least 8 for other workers' } };
});

function sizesOf(draft: Draft, node: Node): Sizes {
  const { tune, postgres } = draft.spec;
  const share = shareOf(draft, node);
  if (tune === undefined || !share) return {};
  const connections = Number(canonicalValue(draft.catalogue, 'max_connections', postgres.settings.max_connections));
  return { ...sizesFor(tune, share, connections), ...workerLimit(draft) };
}

function eachOf(sizes: Sizes, part: 'value' | 'why'): Settings {
  return Object.fromEntries(Object.entries(sizes).map(([name, size]) => [name, size[part]]));
}

export const tuneAnswers: Questions<Draft> = {
  defaultSettings: (draft, node) => eachOf(sizesOf(draft, node), 'value'),
  reasonsForDefaults: (draft, node) => eachOf(sizesOf(draft, node), 'why'),
  declares: (draft, node, name) => name in sizesOf(draft, node) || undefined,
};

export function adviseOnTuning(draft: Draft): void {
  if (draft.spec.tune !== undefined && !draft.nodes.some(({ seen }) => seen?.capacity))
    draft.warn(
      undefined,
      'postgres.tune goes by the hosts, so its settings, and their restarts, show only in a plan that sees those.',
    );
}

/** A snapshot cannot know a new server's host. */
export function withLikeHosts({ spec, observation: { servers }, assume }: Projection): Partial<Observation> {
  const model = servers.filter((observed) => observed.seen).find(({ capacity }) => capacity);
  if (spec.tune === undefined || !model) return {};
  const likeModel = (observed: ObservedServer): ObservedServer => {
    if (!observed.seen || observed.capacity) return observed;
    assume(`${observed.server.name} has the memory, cores and disk of ${model.server.name}`);
    const { totalBytes } = model.host.walDisk ?? model.host.disk;
    return {
      ...observed,
      capacity: model.capacity,
      host: { ...observed.host, disk: { ...observed.host.disk, totalBytes } },
    };
  };
  return { servers: servers.map(likeModel) };
}
