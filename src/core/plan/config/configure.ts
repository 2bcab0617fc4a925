// Brings one server's files in line with the draft. A setting that needs a restart is written only by the step that
// restarts the server: until then a reboot cannot apply it out of order, and a bad value spreads no further.
import { memoized } from '../../../memo.js';
import { LIMITS, type Limits, type Settings, limitsFrom, needsRestart } from '../../../postgres/catalogue.js';
import { canonicalValue, sameValue } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import type { ServerConfig } from '../../server/files.js';
import { beforeStart, mergedAnswers } from '../ask.js';
import { type Draft, planningState } from '../draft.js';
import { isSlow } from '../node-facts.js';
import type { Node } from '../node.js';
import type { Change, QuorumGate, Startup } from '../plan.js';
import { mayConfirmAlone, quorumWithout } from '../quorum.js';
import { configChanges } from './changes.js';
import { decodingSettings } from './decoding.js';
import { desiredCommitRule, desiredSettings, linkSettings } from './desired.js';
import { hbaLines, identLines } from './hba.js';
import { relinks } from '../links.js';

function pick(settings: Settings, test: (name: string) => boolean): Record<string, string> {
  const picked: Record<string, string> = {};
  for (const name of Object.keys(settings)) if (test(name)) picked[name] = settings[name] ?? '';
  return picked;
}

/** Settings are replaced and never edited, so what is worked out from them holds for the whole plan. */
const derivedIn = planningState(({ catalogue }) => ({
  restartSettings: memoized((settings: Settings) => pick(settings, (name) => needsRestart(catalogue, name))),
  limits: memoized((settings: Settings) =>
    limitsFrom((name) => Number(canonicalValue(catalogue, name, settings[name]))),
  ),
}));

export function restartSettings(draft: Draft, settings: Settings): Settings {
  return derivedIn(draft).restartSettings(settings);
}

export function limitsIn(draft: Draft, settings: Settings): Limits {
  return derivedIn(draft).limits(settings);
}

export function withLimits({ catalogue }: Draft, settings: Settings, limits: Limits): Settings {
  const result = { ...settings };
  for (const name of LIMITS) {
    const value = String(limits[name]);
    if (!sameValue(catalogue, name, settings[name], value)) result[name] = value;
  }
  return result;
}

/** The spec's settings that need a restart, with these limits in place of its own. */
export function restartTarget(draft: Draft, node: Node, limits?: Limits): Settings {
  const settings = restartSettings(draft, desiredSettings(draft, node));
  return limits ? withLimits(draft, settings, limits) : settings;
}

/** The node's configuration, with `atStart` for the settings that need a restart: by default, those in force. */
export function configOf(draft: Draft, node: Node, atStart?: Settings): ServerConfig {
  const { catalogue } = draft;
  const desired = desiredSettings(draft, node);
  const held = atStart ?? restartSettings(draft, node.files === 'staged' ? desired : node.inForce);
  const { names, level } = node.commitRule ?? desiredCommitRule(draft, node);
  const keeps = (name: string): boolean =>
    needsRestart(catalogue, name)
      ? sameValue(catalogue, name, desired[name], held[name])
      : name !== 'synchronous_commit';
  const kept = pick(desired, keeps);
  const link = node.follows
    ? linkSettings(draft, node, node.follows)
    : pick(node.inForce, (name) => name === 'primary_conninfo' || name === 'primary_slot_name');
  const ofCapabilities = mergedAnswers(draft, (answers) => answers.settings?.(draft, node));
  // Where the archive answers more slowly than the retry interval, a standby would never be seen to wait.
  const rests = node.files === 'settling' && (ofCapabilities.restore_command ?? kept.restore_command);
  const settings = {
    ...kept,
    // A line that is taken out counts as a pending restart, even if it gave the default.
    ...pick(held, (name) => !(name in kept) || !sameValue(catalogue, name, kept[name], held[name])),
    ...ofCapabilities,
    ...decodingSettings(draft, node, { ...desired, ...ofCapabilities }),
    ...(rests && { wal_retrieve_retry_interval: '1min' }),
    ...link,
    ...(names !== '' && { synchronous_standby_names: names }),
    ...(level !== undefined && { synchronous_commit: level }),
  };
  return {
    settings,
    hba: hbaLines(draft, node),
    ident: identLines(draft, node),
  };
}

function install(draft: Draft, node: Node, config: ServerConfig, restarted: boolean): void {
  const waits = (name: string): boolean => node.running && !restarted && needsRestart(draft.catalogue, name);
  node.inForce = { ...pick(config.settings, (name) => !waits(name)), ...pick(node.inForce, waits) };
  node.written = { ...config, origins: {}, tampered: [] };
  node.loaded = true;
}

function driftReason({ wasForeign }: Draft, { written, loaded }: Node, changes: Change[]): string {
  if (wasForeign) return "its settings move into pgsteady's file, and the other members are let in";
  const outside = [...new Set([...Object.values(written?.origins ?? {}), ...(written?.tampered ?? [])])];
  if (outside.length > 0) return `undo what was changed outside the spec, in ${listOf(outside)}`;
  if (changes.length === 0 && !loaded) return 'its files have changed since it last read them';
  const names = [...new Set(changes.map(({ name }) => name))];
  return names.length > 3 ? `${names.slice(0, 2).join(', ')} and ${names.length - 2} more` : listOf(names);
}

/** Adds a `configure` step, if the node's files or what it has loaded are not as the draft has them. */
export function configure(draft: Draft, node: Node, reason?: string, gate?: QuorumGate): void {
  if (!node.managed || !node.hasData) return;
  const config = configOf(draft, node);
  const changes = configChanges(draft, node, config);
  if (node.written && changes.length === 0 && node.loaded && node.written.tampered.length === 0) return;

  const redials = node.running && !draft.isPrimary(node) && relinks(node, config.settings);
  const upstream = redials && !isSlow(node) ? node.follows?.find(({ running }) => running) : undefined;
  const quorum = redials && node.follows?.length ? quorumWithout(draft, node) : undefined;
  const previous = upstream && node.streamsFrom && node.written;
  const confirmsAlone = quorum ? !quorum.gate : upstream !== undefined && mayConfirmAlone(draft, node);
  const stall = confirmsAlone ? '; commits wait for the moment that it takes to reconnect' : '';
  draft.add(
    node,
    {
      action: 'configure',
      config,
      keep: gate ?? quorum?.gate,
      upstream: upstream?.name,
      previous: previous && { settings: previous.settings, hba: previous.hba, ident: previous.ident },
    },
    {
      reason: (reason ?? driftReason(draft, node, changes)) + stall,
      impact: stall ? 'write-pause' : node.running ? 'reload' : 'none',
      changes,
    },
  );
  install(draft, node, config, false);
  if (redials) node.streamFrom(upstream);
}

/**
 * What a `start` or `restart` step needs, and what it changes. The draft then has the node running that way.
 * `leastLimits` are those that it must have even if it falls back.
 */
export function startUp(
  draft: Draft,
  node: Node,
  atStart: Settings,
  leastLimits?: Limits,
): { startup: Startup; changes: Change[] } {
  beforeStart(draft, node);
  const config = configOf(draft, node, atStart);
  const changes = configChanges(draft, node, config, true);
  const moveWal = node.walDir !== node.server.walDir;
  if (moveWal)
    changes.push({ kind: 'wal-dir', name: 'walDir', before: node.walDir, after: node.server.walDir, restart: true });
  const lastGood = restartSettings(draft, node.inForce);
  const fallback =
    node.written && configOf(draft, node, leastLimits ? withLimits(draft, lastGood, leastLimits) : lastGood).settings;
  install(draft, node, config, true);
  node.start();
  return { startup: { config, fallback, moveWal, asPrimary: draft.isPrimary(node) }, changes };
}
