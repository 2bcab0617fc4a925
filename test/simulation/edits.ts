// Specs, and random edits to them. Only those that pass the real parser are used.
import { parseSpec } from '../../src/cluster/spec.js';
import { SpecError } from '../../src/core/spec/problem.js';
import { MAJOR } from './model/observation.js';
import { MISSING_LIBRARY } from './model/settings.js';
import type { Random } from './random.js';

const MOST_SERVERS = 5;

const LIMIT_VALUES = {
  max_connections: [50, 200, 400],
  max_prepared_transactions: [10, 20],
  max_locks_per_transaction: [32, 128],
  max_wal_senders: [24, 48],
  max_worker_processes: [4, 16],
};

export const serverOn = (number: number) => ({ host: `h${number}`, address: `192.0.2.${number}` });

export function documentOf(size: number, synchronous?) {
  const numbers = Array.from({ length: size }, (_, index) => index + 1);
  return {
    name: 'orders',
    primary: 'db1',
    servers: Object.fromEntries(numbers.map((number) => [`db${number}`, serverOn(number)])),
    postgres: { version: MAJOR, settings: {} },
    replication: { maxRetainedWal: '512MB', synchronous },
    rollout: { timeout: '30s' },
  };
}

export function parsed(document) {
  try {
    return parseSpec({ document });
  } catch (error) {
    if (error instanceof SpecError) return undefined;
    throw error;
  }
}

/** Leaves out the keys that are undefined. */
export const copyOf = (document) => JSON.parse(JSON.stringify(document));

const namesIn = (document) => Object.keys(document.servers);
const anyServer = (document, random: Random) => document.servers[random.pick(namesIn(document))];

function renameEverywhere(document, from: string, to?: string) {
  const { servers, replication } = document;
  if (to) servers[to] = servers[from];
  delete servers[from];
  if (document.primary === from) document.primary = to;
  for (const server of Object.values(servers)) {
    for (const key of ['upstream', 'cloneFrom']) if (server[key] === from) server[key] = to;
  }
  const { synchronous } = replication;
  if (synchronous) synchronous.standbys = synchronous.standbys.flatMap((name) => (name === from ? (to ?? []) : name));
}

function limit({ postgres }, random: Random) {
  const name = random.chance(0.5) ? 'max_connections' : random.pick(Object.keys(LIMIT_VALUES));
  postgres.settings[name] = random.pick([...LIMIT_VALUES[name], undefined]);
}

function synchronous(document, random: Random) {
  document.replication.synchronous = {
    method: random.pick(['any', 'first']),
    count: random.pick([1, 1, 1, 2]),
    standbys: namesIn(document).filter(() => random.chance(0.8)),
    commit: random.pick(['on', 'on', 'on', 'remote_apply', 'remote_write']),
  };
}

export function primary(document, random: Random) {
  document.primary = random.pick(namesIn(document));
}

const toggle = (object, key, value) => (object[key] = object[key] === undefined ? value : undefined);

/** An edit that is listed twice is twice as likely. */
const EDITS = [
  limit,
  limit,
  primary,
  primary,
  primary,
  synchronous,
  synchronous,
  (document, random) => [1, 2, 3].forEach(() => limit(document, random)),
  ({ postgres }, random) => toggle(postgres.settings, random.pick(['work_mem', 'shared_buffers']), '256MB'),
  ({ postgres }, random) =>
    random.chance(0.5) && toggle(postgres.settings, 'shared_preload_libraries', MISSING_LIBRARY),
  (document, random) => toggle(random.chance(0.5) ? document.postgres : anyServer(document, random), 'port', 5433),
  (document, random) => {
    // It may be a host that has left before, and still holds its data.
    const number = 1 + random.below(MOST_SERVERS + 1);
    const source = () => (random.chance(0.25) ? random.pick(namesIn(document)) : undefined);
    if (namesIn(document).length < MOST_SERVERS)
      document.servers[`db${number}`] ??= { ...serverOn(number), upstream: source(), cloneFrom: source() };
  },
  (document, random) => renameEverywhere(document, random.pick(namesIn(document))),
  (document, random) => {
    const name = random.pick(namesIn(document));
    renameEverywhere(document, name, name.endsWith('x') ? name.slice(0, -1) : `${name}x`);
  },
  (document, random) => toggle(anyServer(document, random), 'upstream', random.pick(namesIn(document))),
  (document, random) => toggle(anyServer(document, random), 'delay', '1h'),
  (document, random) => toggle(anyServer(document, random), 'promotable', false),
  (document, random) => random.chance(0.5) && toggle(anyServer(document, random), 'maintenance', true),
  ({ replication }, random) => random.chance(0.5) && delete replication.synchronous,
  ({ rollout }, random) => (rollout.primaryRestart = random.pick(['in-place', 'switchover', 'manual'])),
];

/** The document after the edit, and its spec; or nothing, if the edit changes nothing or is not valid. */
export function edited(document, edit) {
  const draft = copyOf(document);
  edit(draft);
  const text = JSON.stringify(draft);
  if (text === JSON.stringify(document)) return undefined;
  const spec = parsed(JSON.parse(text));
  return spec && { document: JSON.parse(text), spec };
}

export const randomEdit = (random: Random) => (document) => random.pick(EDITS)(document, random);

export function randomDocument(random: Random) {
  const document = documentOf(random.pick([1, 2, 2, 3, 3, 3, 3, 4]));
  const names = namesIn(document);
  if (names.length > 1 && random.chance(0.65))
    document.replication.synchronous = { method: random.pick(['any', 'first']), count: 1, standbys: names };
  document.rollout.primaryRestart = random.pick(['in-place', 'in-place', 'switchover', 'manual']);
  return copyOf(document);
}
