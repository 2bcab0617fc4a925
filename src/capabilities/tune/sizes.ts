// The settings that suit a server, each with its reason. They move in steps, since many take a restart.
import { formatBytes, withUnit } from '../../postgres/units.js';
import { countOf } from '../../text.js';

export const WORKLOADS = ['oltp', 'analytics'] as const;
export type Workload = (typeof WORKLOADS)[number];

/** One server's share of its machine. */
export interface Share {
  memoryBytes: number;
  cores: number;
  walDiskBytes: number;
}

export type Sizes = Record<string, { value: string; why: string }>;

const [MB, GB] = [1024 ** 2, 1024 ** 3];

/** Each is the part of the memory, or of the cores, that it may take. */
const PROFILES = {
  oltp: { sorting: 8, maintenance: 16, mostWal: 8 * GB, mostPerQuery: 2 },
  analytics: { sorting: 2, maintenance: 8, mostWal: 32 * GB, mostPerQuery: 16 },
} as const;

function powerOfTwoIn(amount: number): number {
  return 2 ** Math.floor(Math.log2(amount));
}

function within(least: number, amount: number, most: number): number {
  return Math.max(least, Math.min(amount, most));
}

function sizeText(bytes: number): string {
  return withUnit(Math.round(bytes / MB), 'MB');
}

/** To an eighth, since each kernel keeps another part of the memory for itself. */
function roundedMemory(bytes: number): number {
  const step = powerOfTwoIn(bytes) / 8;
  return Math.round(bytes / step) * step;
}

function memorySizes(workload: Workload, memory: number, connections: number): Sizes {
  const { sorting, maintenance } = PROFILES[workload];
  const ofMemory = `of its ${formatBytes(memory)} of memory`;
  return {
    shared_buffers: { value: sizeText(within(16 * MB, memory / 4, Infinity)), why: `a quarter ${ofMemory}` },
    effective_cache_size: { value: sizeText((memory * 3) / 4), why: `three quarters ${ofMemory}` },
    work_mem: {
      value: sizeText(within(4 * MB, powerOfTwoIn(memory / sorting / connections), GB)),
      why: `1/${sorting} ${ofMemory} among ${connections} connections, and from 4 MB to 1 GB`,
    },
    maintenance_work_mem: {
      value: sizeText(within(16 * MB, powerOfTwoIn(memory / maintenance), 2 * GB)),
      why: `1/${maintenance} ${ofMemory}, and up to 2 GB`,
    },
  };
}

function walSizes(workload: Workload, diskBytes: number): Sizes {
  const { mostWal } = PROFILES[workload];
  const most = Math.min(powerOfTwoIn(diskBytes / 10), mostWal);
  // PostgreSQL's own values suit a small disk.
  if (most <= GB) return {};
  return {
    max_wal_size: {
      value: sizeText(most),
      why: `fewer checkpoints; at most a tenth of its WAL's disk, and ${formatBytes(mostWal)}`,
    },
    min_wal_size: { value: sizeText(most / 4), why: 'a quarter of max_wal_size' },
  };
}

function workerSizes(workload: Workload, cores: number): Sizes {
  const half = (most: number): Sizes[string] => ({
    value: String(Math.min(Math.floor(cores / 2), most)),
    why: `half of its ${countOf(cores, 'core')}, and up to ${most}`,
  });
  return {
    max_parallel_workers: { value: String(Math.min(cores, 512)), why: 'one for each core' },
    max_parallel_workers_per_gather: half(PROFILES[workload].mostPerQuery),
    max_parallel_maintenance_workers: half(4),
  };
}

export function sizesFor(workload: Workload, { memoryBytes, cores, walDiskBytes }: Share, connections: number): Sizes {
  return {
    ...memorySizes(workload, roundedMemory(memoryBytes), connections),
    ...walSizes(workload, walDiskBytes),
    ...workerSizes(workload, cores),
  };
}

/** It is one of the limits that every server must have alike. */
export function workerLimitFor(mostCores: number): number {
  return 8 + Math.ceil(mostCores / 8) * 8;
}
