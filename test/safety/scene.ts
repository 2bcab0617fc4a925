// A healthy cluster as an observation, and the words in which a test says what is wrong with it. No server runs.
import { assumedObservation, plan, planDestroy } from '../../src/cluster/plan.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { documentOf } from '../simulation/edits.ts';

export const MB = 1024 ** 2;
/** Where every server's WAL ends at first. It is inside a page. */
export const END = 64 * MB + 104;
export const NOW = Date.parse('2027-01-01');

export const textOf = (notices) => notices.map(({ message }) => message).join('\n');

/** With `did`, `refused`, `warned` and the acts that it `asks` consent for, such as "rewind db1". */
function readable(planned) {
  const { steps, refusals, warnings } = planned;
  return {
    ...planned,
    did: steps.map(({ action, server }) => `${action} ${server}`),
    refused: textOf(refusals),
    warned: textOf(warnings),
    asks: refusals.flatMap(({ token }) => token?.replace(/:\w+\/?(.*)@.*/, ' $1').trim() ?? []),
    tokens: refusals.flatMap(({ token }) => token ?? []),
    step: (action, server?) => steps.find((step) => step.action === action && step.server === (server ?? step.server)),
  };
}

function specOf(size, sync, edits) {
  const standbys = Object.keys(documentOf(size).servers);
  const document = { ...documentOf(size, sync ? { standbys, ...sync } : undefined), tls: { mode: 'off' } };
  for (const edit of edits.flat()) edit(document);
  return parseSpec({ document });
}

/**
 * db1 is the primary. `sync` is false, or keys for a list of all servers. The cluster was built with the edits in
 * `built`, and the spec has those in `edit` too. With `empty`, it is not built.
 */
export function scene({ size = 3, sync = {}, built = [], edit = [], empty = false } = {}) {
  const spec = specOf(size, sync, [built, edit]);
  const observation = assumedObservation(spec, empty ? undefined : specOf(size, sync, [built]), NOW);
  const servers = Object.fromEntries(observation.servers.map((seen) => [seen.server.name, seen]));
  const all = Object.values(servers);

  const at = (seen, position, replay = position) => {
    seen.data.position = position;
    if (seen.live) Object.assign(seen.live, { position, replay });
  };
  const cutOff = ({ server }) => {
    for (const { live } of all) if (live?.receiver?.host === server.address) live.receiver = undefined;
  };
  const stop = (seen) => {
    cutOff(seen);
    Object.assign(seen, { running: false, live: undefined });
  };
  const hide = (seen, problem = 'unreachable') => {
    const index = observation.servers.indexOf(seen);
    observation.servers[index] = { seen: false, server: seen.server, problem, message: `${seen.server.name} is gone.` };
  };
  const onTimeline = (seen, timeline, fork = END) => {
    const history = Array.from({ length: timeline - 1 }, (_, index) => ({ timeline: index + 1, lsn: fork + index }));
    Object.assign(seen.data, { timeline, history });
    at(seen, fork + 1000);
  };
  const withConsent = (planner, options = {}) => {
    const planned = readable(planner(spec, observation, options));
    const allow = [...(options.allow ?? []), ...planned.tokens];
    return planned.tokens.length === 0 ? planned : withConsent(planner, { ...options, allow });
  };
  for (const seen of all.filter(({ live }) => live)) at(seen, END);

  return {
    ...servers,
    spec,
    observation,
    /** The one that every server holds. */
    record: all.find(({ record }) => record)?.record.record,
    at,
    onTimeline,
    stop,
    /** Its WAL cannot be read to the end. */
    crash: (seen) => (stop(seen), (seen.data.endUnknown = true)),
    /** From the workstation only. */
    hide,
    lose: (seen) => (cutOff(seen), hide(seen)),
    silence: (seen, sqlError = 'timeout') => Object.assign(seen, { live: undefined, sqlError }),
    wipe: (seen, data = { kind: 'empty' }) => (stop(seen), Object.assign(seen, { data, written: undefined })),
    fillDisk: ({ host, data }) => Object.assign(host, { disk: { ...host.disk, freeBytes: 0 } }) && data,
    promote: (seen, timeline = 2) => {
      onTimeline(seen, timeline);
      seen.data.fenced = false;
      Object.assign(seen.live, { inRecovery: false, receiver: undefined, recovery: undefined });
    },
    /** In its files, and in force. */
    setOn: (seen, settings) => {
      seen.written = { ...seen.written, settings: { ...seen.written.settings, ...settings } };
      if (seen.live) seen.live.inForce = { ...seen.live.inForce, ...settings };
    },
    streamFrom: ({ live }, upstream) =>
      Object.assign(live, {
        inRecovery: true,
        recovery: 'waiting',
        receiver: upstream && { pid: 1, streaming: true, host: upstream.server.address, port: 5432 },
      }),
    addSlot: ({ live }, name, slot = {}) =>
      live.slots.push({ name, physical: false, active: true, lost: false, ...slot }),
    plan: (options = {}) => readable(plan(spec, observation, options)),
    consented: (options?) => withConsent(plan, options),
    destroy: (options = {}) => readable(planDestroy(spec, observation, options)),
    destroyed: (options?) => withConsent(planDestroy, options),
  };
}

/** db1 has crashed, and the spec names db2. */
export function crashed({ edit = [], ...options } = {}) {
  const cluster = scene({ ...options, edit: [primary('db2'), edit].flat() });
  cluster.crash(cluster.db1);
  return cluster;
}

/** A promotion of db2 is on record, and has not happened. */
export function pending(kind, options = {}) {
  const cluster = scene(options);
  const from = { server: 'db1', timeline: 1 };
  const promotion = { epoch: 1, server: 'db2', kind, timeline: 2, priorTimeline: 1, from };
  Object.assign(cluster.record, { primary: 'db2', promotion });
  return cluster;
}

export const primary = (name) => (document) => (document.primary = name);
export const server = (name, keys) => (document) => Object.assign((document.servers[name] ??= {}), keys);
export const newServer = (number, keys = {}) =>
  server(`db${number}`, { host: `h${number}`, address: `192.0.2.${number}`, ...keys });
export const settings = (values) => (document) => Object.assign(document.postgres.settings, values);
export const keys = (values) => (document) => Object.assign(document, structuredClone(values));
export const restartBy = (mode) => (document) => (document.rollout.primaryRestart = mode);
export const listed =
  (standbys, more = {}) =>
  (document) =>
    (document.replication.synchronous = { standbys, ...more });
export const without = (name) => (document) => {
  const { synchronous } = document.replication;
  delete document.servers[name];
  if (synchronous) synchronous.standbys = synchronous.standbys.filter((other) => other !== name);
};
export const local = (document) => {
  for (const [index, name] of Object.keys(document.servers).entries())
    document.servers[name] = { host: 'local', dataDir: `/srv/${name}`, port: 5501 + index };
};
