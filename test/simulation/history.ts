// One seeded history: a build, then edits, faults and applies at random, then the repair of everything.
import { explain } from '../../src/errors.js';
import { converge } from './convergence.js';
import { primary, randomDocument, randomEdit } from './edits.js';
import { bulkLoad, heal, randomFault } from './faults.js';
import { World } from './model/world.js';
import { type Mutation, Operator } from './operator.js';
import { Random } from './random.js';

/** A plan may be read for minutes, while servers go and come back. */
function timePasses(world: World) {
  const { random } = world;
  world.note('  the plan is still being read');
  if (random.chance(0.5)) heal(world);
  else randomFault(world);
  if (random.chance(0.5)) world.write();
  world.settle(random.pick([100, 60_000]));
}

function randomTrouble(world: World, probability: number) {
  const { random } = world;
  const moment = () => (random.chance(probability) ? 1 + random.below(random.pick([6, 16, 32])) : undefined);
  const duringReview = random.chance(probability / 2) ? () => timePasses(world) : undefined;
  return { killAt: moment(), faultAt: moment(), failAt: moment(), duringReview };
}

/** Someone whose primary is gone is likely to name another. */
function reactToLostPrimary(operator: Operator) {
  const { world } = operator;
  const { random } = world;
  if (world.writers.some(({ reachable }) => reachable) || random.chance(0.3)) return;
  operator.edit((document) => {
    const others = Object.keys(document.servers).filter((name) => name !== document.primary);
    document.primary = random.pick(others);
  });
}

/** A stormy history has the primary changed, and runs cut short, far more often. */
async function episode(operator: Operator, stormy: boolean) {
  const { world } = operator;
  const { random } = world;
  if (random.chance(stormy ? 0.7 : 0.3))
    heal(world, random.chance(0.5) ? world.machines : [random.pick(world.machines)]);
  world.write();
  world.stir();
  while (random.chance(stormy ? 0.5 : 0.35)) {
    randomFault(world);
    world.write();
    world.stir();
  }
  while (random.chance(0.12)) bulkLoad(world);
  if (random.chance(0.1)) world.settle(3600_000);
  for (let edits = random.pick([0, 1, 1, 2, 3]), tries = 0; edits > 0 && tries < 8; tries++) {
    if (operator.edit(randomEdit(random))) edits--;
  }
  if (stormy && random.chance(0.3)) operator.edit((document) => primary(document, random));
  reactToLostPrimary(operator);
  await operator.apply({
    consents: random.chance(0.85),
    calm: random.chance(0.8),
    trouble: randomTrouble(world, stormy ? 0.6 : 0.3),
  });
}

function describeMachine({ host, data, postmaster, powered, log, record }) {
  const role = !postmaster ? 'stopped' : postmaster.inRecovery ? 'standby' : 'primary';
  const wal = data && `timeline ${data.wal.at(-1).timeline}, ${data.replayed} of ${data.wal.length} records replayed`;
  const limits = postmaster && `limits ${Object.values(postmaster.config.limits)}`;
  const upstream = postmaster?.stream && `streams from ${postmaster.stream.upstream.host}`;
  const epoch = record && `epoch ${record.record.promotion.epoch}`;
  return `${host}: ${[powered ? role : 'off', wal, limits, upstream, epoch, log].filter(Boolean).join('; ')}`;
}

/** Plays `script` and then repairs the cluster. `failure` is the broken promise and the trace that led to it. */
export async function play(seed: number, documentFor, script, mutation?: Mutation) {
  const world = new World(new Random(seed));
  const operator = new Operator(world, documentFor(world.random), mutation);
  const { referee, trace } = world;
  try {
    await script(operator);
    if (!referee.over) await converge(operator);
  } catch (error) {
    referee.broken(`an exception escapes: ${explain(error)}`);
  }
  const counts = { ...operator.counts, histories: 1, acknowledgedCommits: referee.everAcknowledged.size };
  if (referee.endedAt) counts[`endedAt${referee.endedAt}`] = 1;
  const { violation } = referee;
  const failure =
    violation && [`seed ${seed}: ${violation}`, ...trace, ...world.machines.map(describeMachine)].join('\n');
  return { counts, violation, failure };
}

export function runHistory(seed: number, mutation?: Mutation) {
  const script = async (operator: Operator) => {
    const { random, referee } = operator.world;
    await operator.apply({ trouble: randomTrouble(operator.world, 0.05) });
    const stormy = random.chance(0.3);
    for (let left = 1 + random.below(stormy ? 7 : 3); left > 0 && !referee.over; left--)
      await episode(operator, stormy);
  };
  return play(seed, randomDocument, script, mutation);
}
