// Runs one step against servers that answer as a test tells them to, on a clock that only waiting moves.
import { actionsUnder } from '../../src/cluster/capabilities.ts';
import { directManager } from '../../src/core/manager.ts';
import { PgsteadyError } from '../../src/errors.ts';
import { HostError } from '../../src/host/host.ts';
import { applicationName } from '../../src/postgres/names.ts';
import { END, MB, scene } from './scene.ts';

export const TIMEOUT_MS = 120_000;
export const MAX_LAG = 16 * MB;
const { spec: SPEC } = scene();
const QUESTIONS = ['replication', 'replay', 'data', 'footprint', 'disksAt', 'logTail'];
const HOUSEKEEPING = /^(?:checkpoint|fillWalSegment|advanceSlot) /;

export const senderTo = (standby, keys = {}) => ({
  application: applicationName(standby),
  state: 'streaming',
  flush: END,
  ...keys,
});
export const fails = (message) => () => Promise.reject(new PgsteadyError(message));
export const isGone = () => Promise.reject(new HostError('unreachable', 'The host is gone.'));
export const hasBug = () => Promise.reject(new TypeError('a bug'));

/** `state` is what a server says of itself, and `does` how it takes each call. A test may change either. */
function server(keys) {
  const state = { position: END, replay: END, senders: [], slots: [], ...keys };
  const data = { kind: 'cluster', fenced: keys.inRecovery, timeline: 1 };
  const does = {
    replication: () => ({ ...state }),
    replay: () => ({ ...state }),
    data: () => data,
    logTail: () => ' its last lines\n',
    footprint: () => ({ dataBytes: MB, tablespaces: {} }),
    disksAt: () => ({}),
    demote: () => END - 1,
    start: (_startup, beforeStop) => beforeStop?.(),
    promote: async (beforehand) => {
      await beforehand?.();
      state.inRecovery = false;
    },
  };
  return { state, data, does };
}

/** db1 is the primary, and db2 and db3 stream from it. */
export function stage() {
  const standby = () => server({ inRecovery: true, recovery: 'waiting', receiver: { pid: 1, streaming: true } });
  const servers = {
    db1: server({ inRecovery: false, senders: [senderTo('db2'), senderTo('db3')] }),
    db2: standby(),
    db3: standby(),
  };
  const [calls, notes, timers] = [[], [], []];
  let now = 0;
  const control = (name) =>
    new Proxy(servers[name].does, {
      get:
        (does, method) =>
        async (...args) => {
          if (!QUESTIONS.includes(method)) calls.push({ call: `${method} ${name}`, args, at: now });
          return await does[method]?.(...args);
        },
    });
  const sleep = (milliseconds) => {
    now += milliseconds;
    while (timers[0]?.time <= now) timers.shift().change();
    return Promise.resolve();
  };
  const context = {
    control,
    spec: SPEC,
    rollout: { timeoutMs: TIMEOUT_MS, maxLagBytes: MAX_LAG },
    clock: { now: () => now, sleep },
    progress: { note: (message) => notes.push(message), advanced: (_step, fraction) => notes.push(fraction) },
  };
  const run = (name, operation) =>
    actionsUnder(directManager)[operation.action].run(context, operation, { server: name });
  return {
    ...servers,
    context,
    notes,
    now: () => now,
    /** Call it in the order of time. */
    at: (time, change) => timers.push({ time, change }),
    /** Resolves to the error, if there is one. */
    run: (name, operation) =>
      run(name, operation).then(
        () => undefined,
        (error) => error,
      ),
    /** Such as "demote db1", without checkpoints unless `all` is given. */
    did: ({ all = false } = {}) => calls.map(({ call }) => call).filter((call) => all || !HOUSEKEEPING.test(call)),
    callsOf: (wanted) => calls.filter(({ call }) => call === wanted),
  };
}
