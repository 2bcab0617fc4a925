// The words in which a history is written out.
import { expect } from 'vitest';
import { plan } from '../../src/cluster/plan.js';
import { documentOf } from './edits.js';
import { blackout, bulkLoad, cut, heal, inflict } from './faults.js';
import { Killed } from './fleet.js';
import { play } from './history.js';
import { ModelControl } from './model/control.js';
import { observe } from './model/observation.js';
import { holds, tip } from './model/wal.js';
import type { Operator } from './operator.js';

export const promote = (name: string) => (document) => (document.primary = name);
export const set = (settings) => (document) => Object.assign(document.postgres.settings, settings);
export const change = (name: string, keys) => (document) => Object.assign(document.servers[name], keys);
export const commitRule = (keys) => (document) => Object.assign(document.replication.synchronous, keys);
export const restartBy = (mode: string) => (document) => (document.rollout.primaryRestart = mode);

export const textOf = (notices) => notices.map(({ message }) => message).join('\n');
/** The act and the servers of each token, such as "rewind db1". */
export const actsOf = (notices) => notices.flatMap(({ token }) => token?.replace(/:\w+\/(.*)@.*/, ' $1') ?? []);

function wordsFor(operator: Operator) {
  const { world } = operator;
  const killed = async (trouble) => {
    const result = await operator.apply({ trouble });
    expect(result.error, 'the run gets as far as its kill').toBeInstanceOf(Killed);
    return result;
  };
  const edit = (...edits) => {
    const all = (document) => edits.forEach((each) => each(document));
    expect(operator.edit(all), 'the edit is valid').toBe(true);
  };
  const applyUntil = (action: string, server?: string) =>
    killed({ killBefore: (step) => step.action === action && step.server === (server ?? step.server) });
  return {
    world,
    operator,
    edit,
    apply: (options?) => operator.apply(options),
    applyUntil,
    /** Leaves a failover to db2 on record, and once h2 has lost power, one to db3. Neither is promoted. */
    abandonTwoFailovers: async () => {
      edit(promote('db2'));
      await applyUntil('failover');
      inflict(world, world.machine('h2'), 'loses power');
      edit(promote('db3'));
      await applyUntil('failover');
    },
    /** Kills a switchover once it is on record, and before it has stopped the primary. */
    applyUntilRecorded: () =>
      killed({
        killAfter: (method, name) =>
          method === 'checkpoint' && world.writers.some(({ record }) => record.record.promotion.from?.server === name),
      }),
    /** Applies with no consent, and expects nothing to be done. Gives the refusals. */
    refused: async () => {
      const { reviewed } = await operator.apply({ consents: false });
      expect(reviewed.steps, 'the whole plan is refused').toEqual([]);
      return reviewed.refusals;
    },
    /** The plan alone. `alter` gets the observed servers by name, to add what the model does not have. */
    preview: (alter: (servers) => void = () => undefined, allow = []) => {
      const observation = observe(world, operator.spec);
      alter(Object.fromEntries(observation.servers.map((observed) => [observed.server.name, observed])));
      return plan(operator.spec, observation, { allow });
    },
    /** A client commits on the primary, and the standbys get the time to confirm it. */
    commit: (bytes?: number) => {
      world.write(bytes);
      const record = tip(world.writers[0].data.wal);
      world.settle(100);
      return {
        isAcknowledged: () => world.referee.everAcknowledged.has(record),
        isOn: (host: string) => holds(world.machine(host).data.wal, record),
      };
    },
    writers: () => world.writers.map(({ host }) => host),
    upstreamOf: (host: string) => world.machine(host).postmaster?.stream?.upstream.host,
    limitsOf: (host: string) => world.machine(host).postmaster?.config.limits,
    byHand: (host: string) => new ModelControl(world, world.machine(host), world.machine(host).record.server),
    slow: (host: string, work: 'receive' | 'flush' | 'replay' | 'promote', milliseconds = Infinity) => {
      world.note(`${host} is slow to ${work}`);
      world.referee.conduct.disturbed();
      world.machine(host).slowUntil[work] = world.now + milliseconds;
    },
    fault: (host: string, fault) => inflict(world, world.machine(host), fault),
    cut: (host: string, other: string) => cut(world, world.machine(host), world.machine(other)),
    blackout: (casualty: string) => blackout(world, world.machine(casualty)),
    heal: (host?: string) => heal(world, host ? [world.machine(host)] : undefined),
    bulkLoad: () => bulkLoad(world),
  };
}

/** Plays the script on hosts with nothing on them, and expects the promises to hold to the end. */
export async function scriptedFrom(document, script) {
  const { failure, counts } = await play(
    1,
    () => document,
    (operator: Operator) => script(wordsFor(operator)),
  );
  expect(failure).toBeUndefined();
  return counts;
}

/** Builds db1 to dbN on the hosts h1 to hN first. Under `sync`, any one of them confirms a commit. */
export function scripted(size: number, mode: 'sync' | 'async', script) {
  const standbys = Object.keys(documentOf(size).servers);
  const document = documentOf(size, mode === 'sync' ? { method: 'any', count: 1, standbys } : undefined);
  return scriptedFrom(document, async (words) => {
    await words.apply();
    await script(words);
  });
}
