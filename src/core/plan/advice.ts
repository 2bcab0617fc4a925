// Warnings that hold up no step.
import { accessSpecWarnings } from '../../capabilities/access/spec/rules.js';
import { adviseOnBackups, backupSpecWarnings } from '../../capabilities/backup/plan/advice.js';
import { adviseOnFailover } from '../../capabilities/repmgr/plan/pause.js';
import { failoverSpecWarnings } from '../../capabilities/repmgr/spec/rules.js';
import { adviseOnRouting, routingSpecWarnings } from '../../capabilities/routing/plan/advice.js';
import { type HbaRule, hidersOf, renderHbaRule } from '../../postgres/hba.js';
import { parseBoolean } from '../../postgres/values.js';
import { listOf } from '../../text.js';
import { newSettingsIn } from '../spec/setting-rules.js';
import type { Spec } from '../spec/spec.js';
import { reportOverrides } from './config/overrides.js';
import { secretSpecWarnings, warnOfHiddenChanges } from './config/secrets.js';
import type { Draft } from './draft.js';
import { isSlow } from './node-facts.js';

const OWN_RULE: HbaRule = { type: 'local', databases: ['all'], users: ['postgres'], method: 'peer', options: [] };

/** Other options than a map are left out: they may hold a password. */
function quoted(rule: HbaRule): string {
  return `"${renderHbaRule({ ...rule, options: rule.options.filter((option) => option.startsWith('map=')) })}"`;
}

export function bareKeysText(places: readonly string[]): string {
  return `${listOf(places)} ${places.length > 1 ? 'have' : 'has'} no value, which erases what the extended file gives.`;
}

/** What can be said of a spec alone. */
export function specWarnings(spec: Spec): string[] {
  const { postgres, servers } = spec;
  const everywhere = [postgres.settings, ...servers.map(({ settings }) => settings)];
  const isSet = (name: string, value: boolean): boolean =>
    everywhere.some((settings) => parseBoolean(settings[name] ?? '') === value);
  const isPlain = spec.tls.mode === 'off' || (spec.tls.mode === 'unmanaged' && !isSet('ssl', true));
  const [, ...hiders] = hidersOf([OWN_RULE, ...postgres.hba]);
  const hba = postgres.hba.flatMap((rule, index) => {
    const earlier = hiders[index];
    const never = `postgres.hba[${index}], ${quoted(rule)}, never matches`;
    if (earlier)
      return `${never}: ${earlier === OWN_RULE ? "pgsteady's own" : 'the earlier'} rule ${quoted(earlier)} hides it.`;
    return rule.type === 'hostssl' && isPlain ? `${never} while TLS is off.` : [];
  });
  const unsafe = ['fsync', 'full_page_writes'].filter((name) => isSet(name, false));
  const syncsNothing =
    isSet('sync_replication_slots', true) &&
    !(isSet('hot_standby_feedback', true) && postgres.settings.wal_level?.toLowerCase() === 'logical');
  return [
    ...hba,
    ...(syncsNothing
      ? ['sync_replication_slots syncs nothing without hot_standby_feedback: on and wal_level: logical.']
      : []),
    ...unsafe.map((name) => `With ${name} off, a power cut can corrupt the data and lose acknowledged commits.`),
    ...secretSpecWarnings(spec),
    ...(spec.bareKeys
      ? [`${bareKeysText(spec.bareKeys.places)} Write \`null\` to mean that, or else delete the line.`]
      : []),
    ...backupSpecWarnings(spec),
    ...accessSpecWarnings(spec),
    ...routingSpecWarnings(spec),
    ...failoverSpecWarnings(spec),
  ];
}

/** For where no server is asked. */
export function unjudgedSettings(spec: Spec): string[] {
  return newSettingsIn(spec).map(
    (name) => `pgsteady knows of no setting "${name}". A plan asks the server, and refuses it unless that does.`,
  );
}

export function advise(draft: Draft): void {
  warnOfHiddenChanges(draft);
  for (const message of specWarnings(draft.spec)) draft.warn(undefined, message);
  reportOverrides(draft);
  adviseOnBackups(draft);
  adviseOnRouting(draft);
  adviseOnFailover(draft);
  for (const node of draft.standbys.filter(({ managed, running }) => managed && running)) {
    if (node.paused) draft.warn(node, `Replay is paused on ${node.name}.`);
    else if (!node.streamsFrom && !isSlow(node))
      draft.warn(node, `${node.name} is not streaming. Its log may say why.`);
  }
}
