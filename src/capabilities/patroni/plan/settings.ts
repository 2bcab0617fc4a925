// Keeps Patroni's dynamic configuration as the spec has it. Whatever else is there is drift, and so is a pause.
import type { Draft } from '../../../core/plan/draft.js';
import { isSlow } from '../../../core/plan/node-facts.js';
import type { Change } from '../../../core/plan/plan.js';
import { activeQuorum } from '../../../core/plan/quorum.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { sameValue } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import { type DynamicConfig, clusterWideIn, dynamicConfig, flattened } from '../host/dynamic-config.js';
import { type Patroni, mayConfirm } from '../spec/spec.js';
import { etcdWorks, patroniOf, patroniState } from './state.js';

const PARAMETER = 'postgresql.parameters.';

/**
 * It follows what the plan has given the primary so far. So a crash cannot apply a new limit early, and commits wait
 * for a standby only once one streams.
 */
export function wantedConfig(draft: Draft, patroni: Patroni): DynamicConfig {
  const parameters = clusterWideIn(draft.catalogue, draft.primary.written?.settings ?? {});
  return dynamicConfig(draft.spec, patroni, parameters, activeQuorum(draft) !== undefined);
}

export function configChanges(before: Settings, after: Settings): Change[] {
  return Object.keys({ ...before, ...after })
    .filter((name) => before[name] !== after[name] && !['paused_by', 'pause_renewed'].includes(name))
    .map((name) => ({ kind: 'patroni', name, before: before[name], after: after[name] }));
}

/** Each start of a server puts the values that it needs into etcd. */
function afterStarts(draft: Draft): Record<string, string> {
  const { config = {}, seenTo } = patroniState(draft);
  const { operation } = draft.steps.slice(seenTo).findLast(({ operation: its }) => 'startup' in its) ?? {};
  if (!operation || !('startup' in operation)) return config;
  const started = Object.entries(clusterWideIn(draft.catalogue, operation.startup.config.settings));
  const published = started
    .filter(([name]) => name !== 'wal_keep_size')
    .map(([name, value]) => [PARAMETER + name, value]);
  return { ...config, ...(Object.fromEntries(published) as Settings) };
}

function reasonFor(changes: Change[], wasPausedByHand: boolean): string {
  const names = changes.map(({ name }) => name.replace(PARAMETER, '')).filter((name) => name !== 'pause');
  const settings = names.length > 3 ? `${names.slice(0, 2).join(', ')} and ${names.length - 2} more` : listOf(names);
  const pause = wasPausedByHand ? 'Patroni is paused, so there would be no failover' : 'end the pause';
  return (
    [...(settings ? [`${settings}, in etcd`] : []), ...(changes.length > names.length ? [pause] : [])].join('; ') ||
    pause
  );
}

export function alignDynamicConfig(draft: Draft, patroni: Patroni): void {
  const { primary, catalogue, spec } = draft;
  const state = patroniState(draft);
  // The user's own Patroni takes the servers' settings from there.
  const isAdopting = [...state.members.values()].some(({ formerUnit }) => formerUnit !== undefined);
  if (!primary.managed || !patroniOf(draft, primary)?.inCharge || isAdopting || !etcdWorks(draft)) return;
  const [found, config] = [afterStarts(draft), wantedConfig(draft, patroni)];
  const wanted = flattened(config);
  const changes = configChanges(found, wanted).filter(
    ({ name, before, after }) =>
      !(
        name.startsWith(PARAMETER) &&
        before &&
        after &&
        sameValue(catalogue, name.slice(PARAMETER.length), before, after)
      ),
  );
  if (changes.length > 0 || 'paused_by' in found) {
    const awaitsStandby =
      activeQuorum(draft) !== undefined &&
      draft.standbys.some(
        (node) =>
          node.streamsFrom === primary &&
          !isSlow(node) &&
          mayConfirm(spec, node.server) &&
          patroniOf(draft, node)?.inCharge,
      );
    draft.add(
      primary,
      { action: 'patroni-settings', config, awaitsStandby },
      { reason: reasonFor(changes, !('paused_by' in found)), impact: 'reload', changes },
    );
  }
  state.config = wanted;
  state.seenTo = draft.steps.length;
}
