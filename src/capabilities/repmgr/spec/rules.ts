// Whether a layout can fail over safely, and what a reviewer should know if it can.
import type { Problem } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { machineOf } from '../../../host/machine.js';
import { countOf, didYouMean, listOf } from '../../../text.js';
import { lossWarnings } from '../../failover/index.js';
import { CHOICES, DERIVED_SETTINGS, PASSED_SETTINGS } from './settings.js';
import { type Failover, candidatesOf } from './spec.js';

/** repmgr cuts a value off at 1,024 bytes, and pgsteady adds to a validation command. */
const LONGEST_VALUE = 800;

function* settingRules({ settings }: Failover): Generator<Problem> {
  for (const [name, value] of Object.entries(settings)) {
    const path = ['failover', 'settings', name];
    const hint = DERIVED_SETTINGS.find(([pattern]) => pattern.test(name))?.[1];
    const form =
      CHOICES[name] ?? (/_(?:timeout|interval|count|warning|critical)$/.test(name) ? /^-?\d+$/ : /^\P{Cc}*$/u);
    if (hint !== undefined) yield { path, inKey: true, cause: `pgsteady manages ${name} itself.`, hint };
    else if (!PASSED_SETTINGS.includes(name))
      yield {
        path,
        inKey: true,
        cause: `${name} is not a setting of repmgrd's.`,
        hint: didYouMean(name, PASSED_SETTINGS) ?? `Use ${listOf(PASSED_SETTINGS, 'or')}.`,
      };
    else if (!form.test(value) || Buffer.byteLength(value) > LONGEST_VALUE)
      yield {
        path,
        cause: `This is not a value of ${name}.`,
        hint: `See repmgr's manual. It takes one line of up to ${LONGEST_VALUE} bytes.`,
      };
  }
}

function* layoutRules(spec: Spec, { witness }: Failover): Generator<Problem> {
  const path = ['failover', 'manager'];
  const voters = [...spec.servers.filter(({ promotable }) => promotable), ...(witness ? [witness] : [])];
  const crowded = voters.find(
    (voter) => voters.filter((other) => machineOf(other) === machineOf(voter)).length * 2 >= voters.length,
  );
  if (voters.some(({ local }) => local)) {
    yield {
      path,
      cause: 'repmgrd runs under systemd, so every member must be on an SSH host.',
      hint: 'Use SSH hosts, or remove `failover`.',
    };
  } else if (candidatesOf(spec, spec.primary).length === 0) {
    yield {
      path,
      cause: 'No standby could be promoted.',
      hint: 'Add one that streams from the primary, is `promotable`, and has no `delay` and a `priority` above 0.',
    };
  } else if (voters.length < 3) {
    yield {
      path,
      cause: `With ${countOf(voters.length, 'voter')}, a standby cannot tell a dead primary from a cut cable.`,
      hint: 'Add `witness: { host: ... }` on a third machine, or a third server that is `promotable`.',
    };
  } else if (crowded) {
    yield {
      path,
      cause: `${crowded.host} has half of the votes or more, so nothing could take over from it.`,
      hint: 'Spread the servers and the witness over at least three machines.',
    };
  }
  if (
    witness &&
    spec.servers.some((server) => machineOf(server) === machineOf(witness) && server.port === witness.port)
  )
    yield {
      path: ['failover', 'witness'],
      cause: `A server already uses port ${witness.port} on ${witness.host}.`,
      hint: 'Give the witness another `port`.',
    };
}

export function* failoverProblems(spec: Spec): Generator<Problem> {
  const { failover } = spec;
  if (!failover) return;
  yield* layoutRules(spec, failover);
  yield* settingRules(failover);
  if (spec.databases.some(({ name }) => name === 'repmgr'))
    yield {
      path: ['databases', 'repmgr'],
      inKey: true,
      cause: 'repmgr keeps its records in that database.',
      hint: 'Remove it from here.',
    };
}

export function failoverSpecWarnings(spec: Spec): string[] {
  const { failover, servers, primary, replication } = spec;
  if (!failover) return [];
  const { synchronous } = replication;
  const home = servers.find(({ name }) => name === primary)?.location;
  const others = [...servers.filter(({ name }) => name !== primary), ...(failover.witness ? [failover.witness] : [])];
  const listed = synchronous?.standbys.filter((name) => name !== primary).length ?? 0;
  return [
    ...lossWarnings(spec, failover.maxLag),
    ...(synchronous && listed <= synchronous.count
      ? [
          'After an automatic failover too few standbys are left to confirm commits, so writes stall until the old primary rejoins.',
        ]
      : []),
    ...(others.some(({ location }) => location !== home)
      ? [
          `repmgr never fails over when the primary's whole location is lost${others.some(({ location }) => location === home) ? '' : `, and ${primary} is alone in "${home ?? ''}"`}.`,
        ]
      : []),
  ];
}
