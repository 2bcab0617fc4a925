// The configuration that the spec asks of one server.
import type { Settings } from '../../../postgres/catalogue.js';
import { REPLICATION_ROLE, applicationName, slotOf } from '../../../postgres/names.js';
import { renderQuorum } from '../../../postgres/quorum.js';
import { conninfo } from '../../../postgres/quote.js';
import { joinList, parseBoolean, splitList } from '../../../postgres/values.js';
import { needed } from '../../spec/needs.js';
import { type Server, type Spec, type Synchronous, externalsOf } from '../../spec/spec.js';
import { linkOptions, mergedAnswers } from '../ask.js';
import type { Draft } from '../draft.js';
import type { CommitRule, Node } from '../node.js';

/** pgsteady's choices where the spec makes none. */
export function defaultSettings(
  cluster: string,
  servers: number,
  server: Pick<Server, 'local' | 'address' | 'fromArchive'>,
): Settings {
  // Raising these takes a restart, so they leave room for clones and growth, and move in large steps.
  const capacity = String(Math.ceil((servers + 12) / 32) * 32);
  return {
    cluster_name: cluster,
    listen_addresses: server.local ? server.address : '*',
    unix_socket_directories: server.local ? '/tmp' : '/var/run/postgresql',
    max_wal_senders: capacity,
    max_replication_slots: capacity,
    wal_log_hints: 'on',
    // On from the start, since turning it on takes a restart.
    archive_mode: 'on',
    // pg_rewind reads back to the last common checkpoint, which no slot protects.
    wal_keep_size: '256MB',
    // Under synchronous replication, the time that a standby takes to dial again is a write stall.
    wal_retrieve_retry_interval: server.fromArchive ? '2s' : '100ms',
    // A failover is refused until the standbys have given up on the old primary.
    wal_receiver_timeout: '20s',
    timezone: 'UTC',
    log_timezone: 'UTC',
    log_line_prefix: '%m [%p] %q%u@%d ',
    default_text_search_config: 'pg_catalog.english',
  };
}

/** A list that has the needed libraries already keeps its order, and so needs no restart. */
function preloadedLibraries(spec: Spec, server: Server): Settings {
  const name = 'shared_preload_libraries';
  const listed = splitList(name, server.settings[name] ?? spec.postgres.settings[name] ?? '');
  const missing = needed(spec, 'libraries').filter((library) => !listed.includes(library));
  return missing.length === 0 ? {} : { [name]: joinList(name, [...listed, ...missing]) };
}

/** With no command at all, WAL would be kept for ever. */
export function idleArchiveCommand({ seen }: Node): string {
  return seen?.host.machine.startsWith('Darwin') ? '/usr/bin/true' : '/bin/true';
}

/** Whether the spec itself gives this server the setting. */
export function isGiven({ spec }: Draft, { server }: Node, name: string): boolean {
  return name in spec.postgres.settings || name in server.settings;
}

function settingsFromSpec(draft: Draft, node: Node): Settings {
  const { spec } = draft;
  const { server } = node;
  return {
    ...defaultSettings(spec.name, spec.servers.length, server),
    ...mergedAnswers(draft, (answers) => answers.defaultSettings?.(draft, node)),
    ...spec.postgres.settings,
    ...server.settings,
    ...preloadedLibraries(spec, server),
    port: String(server.port),
    hot_standby: 'on',
    archive_command: idleArchiveCommand(node),
    max_slot_wal_keep_size: spec.replication.maxRetainedWal,
    ...(server.delayMs > 0 && { recovery_min_apply_delay: `${server.delayMs}ms` }),
  };
}

/** Everything but the link to the upstream and the rule for commits, which change in steps of their own. */
export function desiredSettings(draft: Draft, node: Node): Settings {
  return (node.desired ??= settingsFromSpec(draft, node));
}

/** While a server is moving to another port, it is dialled on both. */
export function portsOf(draft: Draft, node: Node): number[] {
  return [...new Set([draft.portOf(node), node.server.port])];
}

export function linkSettings(draft: Draft, node: Node, upstreams: readonly Node[]): Settings {
  if (upstreams.length === 0) return {};
  const targets = upstreams.flatMap((upstream) => portsOf(draft, upstream).map((port) => ({ port, upstream })));
  return {
    primary_conninfo: conninfo({
      host: targets.map(({ upstream }) => upstream.server.address).join(','),
      port: targets.map(({ port }) => port).join(','),
      user: REPLICATION_ROLE,
      // Only the worker that syncs slots needs a database.
      ...(parseBoolean(desiredSettings(draft, node).sync_replication_slots ?? '') && { dbname: 'postgres' }),
      passfile: node.seen?.host.passwordFile ?? '',
      application_name: applicationName(node.name),
      connect_timeout: '5',
      ...linkOptions(draft, node, upstreams),
    }),
    primary_slot_name: slotOf(node.server),
  };
}

/**
 * The standbys that confirm commits when this server is the primary. Every server carries its own list at all times,
 * so that it holds from the first commit after a promotion, whoever makes it. It never shrinks to asynchronous.
 */
export function quorumFor(spec: Spec, { name }: Pick<Node, 'name'>): Synchronous | undefined {
  const { synchronous } = spec.replication;
  if (!synchronous) return undefined;
  const listed = synchronous.standbys;
  const isShort = listed.filter((other) => other !== name).length < synchronous.count;
  const members = [...new Set(isShort ? [...listed, spec.primary] : listed)].filter((other) => other !== name);
  return { ...synchronous, standbys: [...members, ...externalsOf(spec).map((external) => external.name)] };
}

export function commitRuleOf(quorum: Synchronous | undefined, settings: Settings = {}): CommitRule {
  return { names: renderQuorum(quorum), level: quorum?.commit ?? settings.synchronous_commit };
}

export function desiredCommitRule(draft: Draft, node: Node): CommitRule {
  return commitRuleOf(quorumFor(draft.spec, node), { ...draft.spec.postgres.settings, ...node.server.settings });
}
