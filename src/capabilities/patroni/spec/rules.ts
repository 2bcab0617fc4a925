// What Patroni cannot keep is refused, and never weakened.
import type { Path, Problem } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { machineOf } from '../../../host/machine.js';
import { shippedCatalogue } from '../../../postgres/catalogue.js';
import { canonicalValue } from '../../../postgres/values.js';
import { countOf, didYouMean, listOf } from '../../../text.js';
import { type FailoverDocument, lossWarnings } from '../../failover/index.js';
import { CLUSTER_WIDE, DYNAMIC_SETTINGS, LEAST_VALUES } from '../host/dynamic-config.js';
import { type Patroni, isDirect, mayBeElected, mayConfirm } from './spec.js';

type Problems = Generator<Problem>;

const MANAGER: Path = ['failover', 'manager'];
const LOG_LEVELS = /^(?:DEBUG|INFO|WARNING|ERROR|CRITICAL)$/i;

function* memberRules(spec: Spec): Problems {
  const { servers, primary } = spec;
  if (servers.some(({ local }) => local))
    yield {
      path: MANAGER,
      cause: 'Patroni runs under systemd, so every server must be on an SSH host.',
      hint: 'Use SSH hosts, or remove `failover`.',
    };
  else if (!servers.some((server) => server.name !== primary && mayBeElected(spec, server)))
    yield {
      path: MANAGER,
      cause: 'No standby could be promoted.',
      hint: 'Add one that streams from the primary, is `promotable`, and has no `delay` and a `priority` above 0.',
    };
  for (const server of servers.filter(({ local }) => !local)) {
    const path = ['servers', server.name];
    const neighbour = servers.find((other) => machineOf(other) === machineOf(server));
    const namesake = servers.find(({ slot }) => slot === server.slot);
    if (!/^[\w.-]{1,63}$/.test(server.name))
      yield {
        path,
        inKey: true,
        cause: 'Patroni cannot use this name.',
        hint: 'Use up to 63 letters, digits and . _ -',
      };
    else if (namesake !== server)
      yield {
        path,
        inKey: true,
        cause: `Patroni would give it the same slot as ${namesake?.name ?? ''}.`,
        hint: 'Choose another name.',
      };
    if (neighbour !== server)
      yield {
        path: [...path, 'host'],
        cause: `${neighbour?.name ?? ''} is on that machine too, and each Patroni needs the port of its API.`,
        hint: 'Give each server a machine of its own.',
      };
  }
}

function* synchronousRules({ replication: { synchronous } }: Spec): Problems {
  const path = ['replication', 'synchronous'];
  if (synchronous?.method === 'first')
    yield {
      path: [...path, 'method'],
      cause: 'Patroni chooses the standbys that confirm commits, and keeps to no order.',
      hint: 'Use `any`, or `failover.manager: repmgr`.',
    };
  if (synchronous && synchronous.count > 1)
    yield {
      path: [...path, 'count'],
      cause: 'Patroni lowers the count to 1 as standbys go away, so it cannot keep this promise.',
      hint: 'Use 1, or `failover.manager: repmgr`.',
    };
}

function* postgresRules({ postgres, servers }: Spec, { scope }: Patroni): Problems {
  const catalogue = shippedCatalogue(postgres.version ?? 0);
  for (const [name, least] of Object.entries(LEAST_VALUES))
    if (name in postgres.settings && Number(canonicalValue(catalogue, name, postgres.settings[name])) < least)
      yield {
        path: ['postgres', 'settings', name],
        cause: 'Patroni would put its own default in the place of so low a value.',
        hint: `Give at least ${least}${name === 'wal_keep_size' ? 'MB' : ''}.`,
      };
  if ((postgres.settings.cluster_name ?? scope) !== scope)
    yield {
      path: ['postgres', 'settings', 'cluster_name'],
      cause: `Patroni sets this to its scope, ${scope}.`,
      hint: 'Remove it, or change failover.scope.',
    };
  for (const { name: server, settings } of servers)
    for (const name of [...CLUSTER_WIDE, 'cluster_name'].filter((each) => each in settings))
      yield {
        path: ['servers', server, 'settings', name],
        inKey: true,
        cause: `Patroni gives every server the same ${name}.`,
        hint: 'Move it to postgres.settings.',
      };
}

function* settingRules({ settings, detectSeconds, slots }: Patroni, { servers }: Spec): Problems {
  const known = [...DYNAMIC_SETTINGS, 'log_level'];
  if (detectSeconds < 20)
    yield {
      path: ['failover', 'detectAfter'],
      cause: "Patroni's lease lasts at least 20s.",
      hint: 'Give 20s or more.',
    };
  for (const [name, value] of Object.entries(settings)) {
    const path = ['failover', 'settings', name];
    if (!known.includes(name))
      yield {
        path,
        inKey: true,
        cause: `${name} is not among the settings of Patroni's that pgsteady leaves to you.`,
        hint: didYouMean(name, known) ?? `Use ${listOf(known, 'or')}. The others follow from the spec.`,
      };
    else if (name === 'log_level' && !LOG_LEVELS.test(value))
      yield { path, cause: 'This is not a level.', hint: 'Use DEBUG, INFO, WARNING, ERROR or CRITICAL.' };
    else if (name !== 'log_level' && !/^-?\d{1,15}$/.test(value))
      yield { path, cause: `This is not a value of ${name}.`, hint: 'Give a whole number, with no unit.' };
  }
  for (const [name, { database, plugin }] of Object.entries(slots)) {
    const path = ['failover', 'slots', name];
    if (!/^[a-z\d_]{1,63}$/.test(name) || servers.some(({ slot }) => slot === name))
      yield {
        path,
        inKey: true,
        cause: "This is no name for a slot, or is that of a server's own.",
        hint: 'Use up to 63 lower-case letters, digits and underscores.',
      };
    if ((database === undefined) !== (plugin === undefined))
      yield { path, cause: 'A logical slot has both `database` and `plugin`.', hint: 'Give both, or neither.' };
  }
}

function* ownEtcdRules({ failover }: FailoverDocument, { ownEtcd }: Patroni): Problems {
  if (!ownEtcd) return;
  const { members } = ownEtcd;
  const path = failover?.etcd?.hosts ? ['failover', 'etcd', 'hosts'] : MANAGER;
  const twice = members.find((member, index) => members.findIndex(({ address }) => address === member.address) < index);
  if (members.some(({ local }) => local)) {
    if (failover?.etcd?.hosts) yield { path, cause: 'etcd runs under systemd, on SSH hosts.', hint: 'Remove `local`.' };
  } else if (twice)
    yield { path, cause: `${twice.host} would have two members of etcd.`, hint: 'Name each machine once.' };
  else if (members.length < 3)
    yield {
      path,
      cause: `With ${countOf(members.length, 'member')}, etcd cannot outlast the loss of one.`,
      hint: 'Add `witness: { host: ... }` on a third machine, or a third server that is `promotable`.',
    };
  else if (members.length > 7)
    yield { path, cause: 'etcd is slow with more than 7 members.', hint: 'Choose 3 or 5 in failover.etcd.hosts.' };
  for (const key of ['ca', 'user', 'password', 'caFile', 'certFile', 'keyFile'] as const)
    if (failover?.etcd?.[key] !== undefined)
      yield {
        path: ['failover', 'etcd', key],
        inKey: true,
        cause: 'This is for an etcd of your own.',
        hint: 'Give its `endpoints`, or remove this.',
      };
}

function* usersEtcdRules({ failover }: FailoverDocument, { usersEtcd }: Patroni): Problems {
  if (!usersEtcd) return;
  const { endpoints, ca, caFile, user, password, certFile, keyFile } = usersEtcd;
  const path = ['failover', 'etcd'];
  if (new Set(endpoints.map((url) => url.split(':')[0])).size !== 1)
    yield { path: [...path, 'endpoints'], cause: 'Patroni needs them all on one protocol.', hint: 'Give one or more.' };
  if (failover?.etcd?.hosts ?? failover?.etcd?.port)
    yield {
      path,
      cause: '`hosts` and `port` are for an etcd that pgsteady runs.',
      hint: 'Remove them, or `endpoints`.',
    };
  if (ca !== undefined && caFile !== undefined)
    yield { path, cause: '`ca` and `caFile` say the same.', hint: 'Remove one.' };
  if ((user === undefined) !== (password === undefined))
    yield { path, cause: '`user` and `password` go together.', hint: 'Give both, or neither.' };
  if (keyFile !== undefined && certFile === undefined)
    yield { path, cause: '`keyFile` is the key of a `certFile`.', hint: 'Give that too.' };
}

export function* patroniProblems(document: FailoverDocument, spec: Spec): Problems {
  const { patroni } = spec;
  if (!patroni) return;
  yield* memberRules(spec);
  yield* synchronousRules(spec);
  yield* postgresRules(spec, patroni);
  yield* settingRules(patroni, spec);
  yield* ownEtcdRules(document, patroni);
  yield* usersEtcdRules(document, patroni);
  if (document.failover?.witness !== undefined && (document.failover.etcd?.hosts ?? patroni.usersEtcd))
    yield {
      path: ['failover', 'witness'],
      inKey: true,
      cause: 'A witness is a member of etcd, and failover.etcd says where those are.',
      hint: 'Remove one of the two.',
    };
}

export function patroniSpecWarnings(spec: Spec): string[] {
  const { patroni, servers, primary, replication } = spec;
  if (!patroni) return [];
  const { synchronous } = replication;
  const warnings = lossWarnings(spec, patroni.maxLag);
  const unlisted = servers.filter(
    (server) => isDirect(spec, server) && !server.fromArchive && !mayConfirm(spec, server),
  );

  if (synchronous && synchronous.standbys.filter((name) => name !== primary).length < 2)
    warnings.push(
      'After an automatic failover too few standbys are left to confirm commits, so writes stall until the old primary rejoins.',
    );
  if (unlisted.length > 0)
    warnings.push(
      `While no listed standby streams, Patroni lets any other confirm commits: ${listOf(unlisted.map(({ name }) => name))}.`,
    );
  if (!patroni.api.tls)
    warnings.push("With failover.api.tls off, the password of Patroni's API crosses the network in clear.");
  return warnings;
}
