// A step that is refused or fails holds up exactly the work that needs it. The model is asked what was done.
import { expect, test } from 'vitest';
import { documentOf, serverOn } from './edits.js';
import { inflict } from './faults.js';
import { play } from './history.js';
import { MISSING_LIBRARY } from './model/settings.js';
import { scripted, scriptedFrom, textOf } from './script.js';

const SEEDS = Array.from({ length: 25 }, (_, index) => index + 1);

/** Each leaves one server unable to become a working standby, and gives its name. */
const TROUBLES = {
  'a standby that will not start': ({ world }, name) => {
    const machine = world.machine(name.replace('db', 'h'));
    inflict(world, machine, 'crashes');
    machine.data.damaged = true;
    return name;
  },
  'a standby that cannot be reached': ({ world }, name) => {
    inflict(world, world.machine(name.replace('db', 'h')), 'loses power');
    return name;
  },
  'a new standby that cannot dial the primary': (operator) => {
    operator.edit(({ servers }) => (servers.db6 = serverOn(6)));
    const { world } = operator;
    world.cuts.push([world.machine('h6'), world.machine('h1')]);
    return 'db6';
  },
};

/** With four or five servers, a quorum of one outlasts the sick standby and a restart. */
function roomyDocument(random) {
  const size = random.pick([4, 5]);
  const standbys = Object.keys(documentOf(size).servers);
  return documentOf(size, random.chance(0.6) ? { method: 'any', count: 1, standbys } : undefined);
}

const inForce = ({ world, spec }, setting) =>
  Object.fromEntries(
    spec.servers.map(({ name, host }) => [name, world.machine(host).postmaster?.config.settings[setting]]),
  );

async function forEachSeed(script) {
  for (const seed of SEEDS) {
    const { failure } = await play(seed, roomyDocument, async (operator) => {
      await operator.apply();
      await script(operator, operator.world.random);
    });
    expect(failure).toBeUndefined();
  }
}

test.for(Object.keys(TROUBLES))('%s keeps no change from the other servers', (trouble) =>
  forEachSeed(async (operator, random) => {
    const sick = TROUBLES[trouble](operator, random.pick(['db2', 'db3', 'db4']));
    const setting = random.pick(['work_mem', 'shared_buffers']);
    operator.edit(({ postgres }) => (postgres.settings[setting] = '256MB'));
    await operator.apply({ consents: false });
    const { [sick]: own, ...others } = inForce(operator, setting);
    expect([own, new Set(Object.values(others))]).toEqual([undefined, new Set(['256MB'])]);
  }),
);

test('a setting with which one server does not start reaches no other, and no switchover follows', () =>
  forEachSeed(async (operator, random) => {
    const { world } = operator;
    // It is first met by a restart, by the start of a stopped standby, or by that of a new one.
    if (random.chance(0.3)) inflict(world, world.machine('h3'), 'crashes');
    else if (random.chance(0.4)) operator.edit(({ servers }) => (servers.db6 = serverOn(6)));
    const before = new Set(world.machines.flatMap(({ postmaster }) => postmaster ?? []));
    operator.edit((document) => {
      document.postgres.settings.shared_preload_libraries = MISSING_LIBRARY;
      document.primary = random.pick(['db1', 'db2']);
    });
    const { error } = await operator.apply();
    const stopped = [...before].filter((postmaster) => !world.machines.some((each) => each.postmaster === postmaster));
    expect(error?.message).toContain('could not access file');
    expect(stopped.length).toBeLessThan(2);
    expect(world.writers.map(({ host }) => host)).toEqual(['h1']);
  }));

test('a server is not removed while its replacement cannot be cloned', () =>
  forEachSeed(async (operator, random) => {
    const { world } = operator;
    const leaving = random.pick(['db2', 'db3', 'db4']);
    TROUBLES['a new standby that cannot dial the primary'](operator);
    operator.edit(({ servers, replication: { synchronous } }) => {
      delete servers[leaving];
      if (synchronous) synchronous.standbys = Object.keys(servers);
    });
    const listed = () => world.machine('h1').postmaster.config.settings.synchronous_standby_names;
    const before = listed();
    await operator.apply();
    expect(listed()).toBe(before);
    expect(world.machine(leaving.replace('db', 'h')).postmaster?.stream?.upstream.host).toBe('h1');
  }));

test('a host on which the install has failed is not prepared, and the next run installs again', () =>
  scriptedFrom(documentOf(1), async ({ apply, writers }) => {
    const { error, done } = await apply({ trouble: { failAt: 1 } });
    expect([error?.message, done]).toEqual([expect.stringContaining('install on db1, failed'), []]);
    expect((await apply()).done).toContain('install db1');
    expect(writers()).toEqual(['h1']);
  }));

test('with no synchronous list, the refusal of a removal names the replacement that does not work', () =>
  scripted(3, 'async', async ({ edit, apply, fault, upstreamOf }) => {
    edit(({ servers }) => {
      delete servers.db3;
      servers.db4 = serverOn(4);
    });
    fault('h4', 'loses power');
    expect(textOf((await apply()).reviewed.refusals)).toContain(
      'db3 is not removed: db4, which may be its replacement, does not work yet',
    );
    expect(upstreamOf('h3')).toBe('h1');
  }));
