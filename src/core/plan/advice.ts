// Warnings that hold up no step.
import { type HbaRule, hidersOf, renderHbaRule } from '../../postgres/hba.js';
import { prefixOf } from '../../postgres/networks.js';
import { parseBoolean } from '../../postgres/values.js';
import { listOf } from '../../text.js';
import type { SpecLanguage } from '../spec/part.js';
import { newSettingsIn } from '../spec/setting-rules.js';
import type { Spec } from '../spec/spec.js';
import { OWN_RULE } from './config/hba.js';
import { secretSpecWarnings, warnOfHiddenChanges } from './config/secrets.js';
import type { Draft } from './draft.js';
import { isSlow } from './node-facts.js';

/** Other options than a map are left out: they may hold a password. */
function quoted(rule: HbaRule): string {
  return `"${renderHbaRule({ ...rule, options: rule.options.filter((option) => option.startsWith('map=')) })}"`;
}

export function neverMatches(rule: HbaRule, index: number): string {
  return `postgres.hba[${index}], ${quoted(rule)}, never matches`;
}

/** For each of the spec's rules, the earlier one that hides it. */
export function hidersIn({ postgres }: Spec): (HbaRule | undefined)[] {
  return hidersOf([OWN_RULE, ...postgres.hba]).slice(1);
}

export function isSetAnywhere({ postgres, servers }: Spec, name: string, value: boolean): boolean {
  return [postgres, ...servers].some(({ settings }) => parseBoolean(settings[name] ?? '') === value);
}

export function bareKeysText(places: readonly string[]): string {
  return `${listOf(places)} ${places.length > 1 ? 'have' : 'has'} no value, which erases what the extended file gives.`;
}

const LOOPBACK = ['127.0.0.0/8', '::1/128'].flatMap((network) => prefixOf(network) ?? []);

function trustsOtherMachines({ method, address }: HbaRule): boolean {
  if (method !== 'trust' || address === undefined || ['localhost', 'samehost'].includes(address)) return false;
  return !LOOPBACK.some((prefix) => prefixOf(address)?.startsWith(prefix));
}

/** Keys that are easy to miss in a review, since they do their harm later. */
function hazardsIn({ postgres, onDelete }: Spec): string[] {
  const trusting = postgres.hba.flatMap((rule, index) =>
    trustsOtherMachines(rule)
      ? `postgres.hba[${index}], ${quoted(rule)}, lets other machines log in with no password.`
      : [],
  );
  const purges =
    'onDelete is purge: `destroy`, or taking the cluster out of the Pulumi program, deletes all of its data.';
  return onDelete === 'purge' ? [purges, ...trusting] : trusting;
}

/** What can be said of a spec alone. */
export function warningsOn({ parts }: SpecLanguage, spec: Spec): string[] {
  const { postgres } = spec;
  const isSet = (name: string, value: boolean): boolean => isSetAnywhere(spec, name, value);
  const hiders = hidersIn(spec);
  const hba = postgres.hba.flatMap((rule, index) => {
    const earlier = hiders[index];
    return earlier
      ? `${neverMatches(rule, index)}: ${earlier === OWN_RULE ? "pgsteady's own" : 'the earlier'} rule ${quoted(earlier)} hides it.`
      : [];
  });
  const unsafe = ['fsync', 'full_page_writes'].filter((name) => isSet(name, false));
  const syncsNothing =
    isSet('sync_replication_slots', true) &&
    !(isSet('hot_standby_feedback', true) && postgres.settings.wal_level?.toLowerCase() === 'logical');
  return [
    ...hazardsIn(spec),
    ...hba,
    ...(syncsNothing
      ? ['sync_replication_slots syncs nothing without hot_standby_feedback: on and wal_level: logical.']
      : []),
    ...unsafe.map((name) => `With ${name} off, a power cut can corrupt the data and lose acknowledged commits.`),
    ...secretSpecWarnings(spec),
    ...(spec.bareKeys
      ? [`${bareKeysText(spec.bareKeys.places)} Write \`null\` to mean that, or else delete the line.`]
      : []),
    ...parts.flatMap((part) => part.warnings?.(spec) ?? []),
  ];
}

/** For where no server is asked. */
export function unjudgedSettings(spec: Spec): string[] {
  return newSettingsIn(spec).map(
    (name) => `pgsteady knows of no setting "${name}". A plan asks the server, and refuses it unless that does.`,
  );
}

export function adviseOnSpec(draft: Draft): void {
  warnOfHiddenChanges(draft);
  for (const message of warningsOn(draft.planning.language, draft.spec)) draft.warn(undefined, message);
}

export function adviseOnStandbys(draft: Draft): void {
  for (const node of draft.standbys.filter(({ managed, running }) => managed && running)) {
    const cause = node.seen?.pausedFor === undefined ? '' : `, for ${node.seen.pausedFor}`;
    if (node.paused) draft.warn(node, `Replay is paused on ${node.name}${cause}.`);
    else if (!node.streamsFrom && !isSlow(node))
      draft.warn(node, `${node.name} is not streaming. Its log may say why.`);
  }
}
