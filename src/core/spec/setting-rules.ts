// What can be said about a spec's settings with no server.
import { memoized } from '../../memo.js';
import {
  type Catalogue,
  MAJOR_VERSIONS,
  OBSOLETE,
  canonicalName,
  definitionOf,
  isLimit,
  shippedCatalogue,
} from '../../postgres/catalogue.js';
import { canonicalValue, isList, parseValue } from '../../postgres/values.js';
import { didYouMean, listOf } from '../../text.js';
import { needed } from './needs.js';
import { MOST_PROBLEMS, type Path, type Problem } from './problem.js';
import { SECRET_TEXT } from './references.js';
import type { SpecDocument } from './schema.js';
import { settingText } from './settings.js';
import { type Spec, everySetting } from './spec.js';

type Fault = Omit<Problem, 'path'>;

const OWN_FILES = 'Remove it. pgsteady lays out the configuration files itself.';

/** Settings that follow from other keys, and what to do instead. */
const DERIVED = new Map([
  ['port', "Use `postgres.port`, or the server's `port`."],
  ['data_directory', "Use the server's `dataDir`."],
  ['synchronous_standby_names', 'Use `replication.synchronous`.'],
  ['primary_conninfo', "Use `primary`, or the server's `upstream`."],
  ['primary_slot_name', "Use `primary`, or the server's `upstream`. Each standby gets a slot."],
  ['recovery_min_apply_delay', "Use the server's `delay`."],
  ['max_slot_wal_keep_size', 'Use `replication.maxRetainedWal`.'],
  ['promote_trigger_file', 'Change `primary` to promote a server.'],
  ['hot_standby', 'Remove it. pgsteady has to query every standby.'],

  ...['config_file', 'hba_file', 'ident_file', 'external_pid_file', 'include', 'include_dir', 'include_if_exists'].map(
    (name) => [name, OWN_FILES] as const,
  ),
]);

/** Listed in pg_settings, but not allowed in a file. */
const PER_TRANSACTION = new Set(['transaction_isolation', 'transaction_read_only', 'transaction_deferrable']);

function derived(spec: Spec, name: string): Fault | undefined {
  let hint = DERIVED.get(name) ?? needed(spec, 'ownedSettings').find(({ names }) => names.test(name))?.hint;
  if (name.startsWith('pgsteady.')) hint = 'Remove it.';
  if (name === 'synchronous_commit' && spec.replication.synchronous) hint = 'Use `replication.synchronous.commit`.';
  return hint === undefined ? undefined : { inKey: true, cause: `pgsteady manages ${name} itself.`, hint };
}

const OWNER_MAY_WRITE = 0o200;

function shutsOutStandbys({ servers }: Spec, addresses: string): boolean {
  const isLoopback = (address: string): boolean => /^(?:localhost|127\.[\d.]+|::1)$/i.test(address);
  const listed = addresses.match(/[^\s,"]+/g) ?? [];
  return listed.length === 0 || (listed.every(isLoopback) && !servers.some(({ address }) => isLoopback(address)));
}

/** Values that the server takes, but on which the cluster could not work. */
function unworkable(spec: Spec, name: string, value: string): Fault | undefined {
  const standbys = spec.servers.length - 1;
  const needs = (least: number, why: string): Fault | undefined =>
    Number(value) < least
      ? { cause: `${value} is too few: ${why}.`, hint: `Give at least ${least}, or remove it.` }
      : undefined;
  if (name === 'wal_level' && value === 'minimal') {
    return { cause: 'With wal_level minimal there is no replication or archiving.', hint: 'Use replica or logical.' };
  }
  const forbidden = needed(spec, 'forbiddenValues').find((one) => one.name === name && one.value === value);
  if (forbidden) return { cause: forbidden.cause, hint: forbidden.hint };
  if (name === 'unix_socket_directories' && !/^"?\//.test(value)) {
    return { cause: 'pgsteady logs in through the first socket directory.', hint: 'Start with an absolute path.' };
  }
  if (name === 'unix_socket_permissions' && (Number(value) & OWNER_MAY_WRITE) === 0) {
    return {
      cause: "pgsteady logs in through the socket, as the server's owner.",
      hint: "Let the owner write, as '0700' does.",
    };
  }
  if (name === 'listen_addresses' && standbys > 0 && shutsOutStandbys(spec, value)) {
    return { cause: 'The standbys could not connect.', hint: "Include the server's `address`, or remove it." };
  }
  if (standbys === 0) return undefined;
  if (name === 'max_wal_senders')
    return needs(standbys + 2, 'each standby takes one, and a clone or the boot check two');
  if (name === 'max_replication_slots') return needs(standbys + 1, 'each standby takes one, and a clone another');
  return undefined;
}

const NAME_PART = String.raw`[a-z_\P{ASCII}][\w$\P{ASCII}]*`;
const CUSTOM_NAME = new RegExp(String.raw`^${NAME_PART}(?:\.${NAME_PART})+$`, 'u');
const SLIP_DISTANCE = 2;

export function unknownSetting(catalogue: Catalogue, major: number, name: string): Fault {
  const others = MAJOR_VERSIONS.filter((other) => other !== major && definitionOf(shippedCatalogue(other), name));
  const hint =
    others.length > 0
      ? `It exists in PostgreSQL ${listOf(others.map(String))}.`
      : (didYouMean(name, Object.keys(catalogue)) ?? "Check its name. An extension's settings look like prefix.name.");
  return { inKey: true, cause: `PostgreSQL ${major} has no setting "${name}".`, hint };
}

export function isUnknown(catalogue: Catalogue, name: string): boolean {
  return !definitionOf(catalogue, name) && !CUSTOM_NAME.test(name) && !OBSOLETE.has(name) && name !== 'role';
}

/** A minor release or a distribution may have added it, unless it is a slip of a known one. */
function mayBeNew(catalogue: Catalogue, name: string): boolean {
  return /^[a-z][a-z\d_]*$/.test(name) && didYouMean(name, Object.keys(catalogue), SLIP_DISTANCE) === undefined;
}

/** Why a server with this catalogue cannot take the value. An extension's settings are left to the server. */
export function valueFault(spec: Spec, catalogue: Catalogue, name: string, text: string): Fault | undefined {
  const definition = definitionOf(catalogue, name);
  if (text.includes('\0')) return { cause: 'The value has a NUL character.', hint: 'Remove it.' };
  if (!definition) return undefined;
  if (definition.context === 'internal' || PER_TRANSACTION.has(name)) {
    return { inKey: true, cause: `${name} cannot be set in a configuration file.`, hint: 'Remove it.' };
  }
  if (text.startsWith(SECRET_TEXT)) return undefined;
  const parsed = parseValue(catalogue, name, text);
  return 'value' in parsed ? unworkable(spec, name, parsed.value) : parsed;
}

/** A spec with more unknown settings than this is no server's, and each costs a search for a slip. */
const MOST_NEW_SETTINGS = 20;
const firstNewSettingsIn = memoized((spec: Spec) => newSettingsIn(spec).slice(0, MOST_NEW_SETTINGS));

/** With no version, whatever one of them takes passes here, and the planner checks it against the one in use. */
export function settingFault(spec: Spec, name: string, text: string): Fault | undefined {
  const { version } = spec.postgres;
  const faults = (version === undefined ? MAJOR_VERSIONS : [version]).map((major) => {
    const catalogue = shippedCatalogue(major);
    const isLeftToServer = (): boolean => firstNewSettingsIn(spec).includes(name) && mayBeNew(catalogue, name);
    if (isUnknown(catalogue, name) && !isLeftToServer()) return unknownSetting(catalogue, major, name);
    return valueFault(spec, catalogue, name, text);
  });
  return faults.includes(undefined) ? undefined : (faults.findLast((fault) => !fault?.inKey) ?? faults.at(-1));
}

function checkSettings(
  spec: Spec,
  settings: SpecDocument['postgres']['settings'],
  parent: Path,
  problems: Problem[],
): void {
  const { version } = spec.postgres;
  const seen = new Map<string, string>();
  const faultOf = (key: string, value: (typeof settings)[string]): Fault | undefined => {
    const name = canonicalName(key, version);
    const twin = seen.get(name);
    seen.set(name, key);
    if (twin !== undefined)
      return { inKey: true, cause: `"${twin}" is the same setting.`, hint: 'Keep one of the two.' };
    if (parent[0] === 'servers' && (isLimit(name) || name === 'wal_level')) {
      return {
        inKey: true,
        cause: `${name} must be the same on every server.`,
        hint: 'Move it to `postgres.settings`.',
      };
    }
    if (name === 'role' || (CUSTOM_NAME.test(name) && /\$|\..*\./.test(name))) {
      return {
        inKey: true,
        cause: `A configuration file cannot hold ${name === 'role' ? 'this setting' : 'a name with $, or with more than one dot'}.`,
        hint: 'Move it to the `settings` of a database or a role.',
      };
    }
    const isListed = MAJOR_VERSIONS.some((major) => definitionOf(shippedCatalogue(major), name));
    if (Array.isArray(value) && isListed && !isList(name))
      return derived(spec, name) ?? { cause: `${name} is not a list.`, hint: 'Give one value.' };
    return derived(spec, name) ?? settingFault(spec, name, settingText(name, value));
  };
  for (const [key, value] of Object.entries(settings)) {
    const fault = problems.length < MOST_PROBLEMS ? faultOf(key, value) : undefined;
    if (fault) problems.push({ path: [...parent, key], ...fault });
  }
}

function reservedConnections({ postgres }: Spec): Problem[] {
  const catalogue = shippedCatalogue(postgres.version ?? 18);
  const number = (name: string): number => Number(canonicalValue(catalogue, name, postgres.settings[name]) ?? 0);
  const reserved = number('superuser_reserved_connections') + number('reserved_connections');
  if (!(reserved >= number('max_connections'))) return [];
  const cause = `${reserved} connections are reserved, which leaves none for clients.`;
  return [{ path: ['postgres', 'settings', 'max_connections'], cause, hint: `Give more than ${reserved}.` }];
}

export function settingProblems(document: SpecDocument, spec: Spec): Problem[] {
  const problems: Problem[] = [];
  checkSettings(spec, document.postgres.settings, ['postgres', 'settings'], problems);
  for (const [name, { settings }] of Object.entries(document.servers))
    checkSettings(spec, settings, ['servers', name, 'settings'], problems);
  return [...problems, ...reservedConnections(spec)];
}

/** Those that only a server can judge. */
export function newSettingsIn(spec: Spec): string[] {
  const names = new Set(everySetting(spec).map(([name]) => name));
  return [...names].filter((name) => MAJOR_VERSIONS.every((major) => isUnknown(shippedCatalogue(major), name)));
}
