// The spec's settings, judged by the server's own list of them.
import { liveState } from '../../observe/state.js';
import { isUnknown, newSettingsIn, unknownSetting, valueFault } from '../../spec/setting-rules.js';
import { everySetting } from '../../spec/spec.js';
import { secretNames } from '../config/secrets.js';
import type { Draft } from '../draft.js';

/** With no server running, one that is new to pgsteady is left to the programs, or else to the start. */
function lacks(draft: Draft, name: string): boolean {
  const { catalogue, observation, nodes, spec } = draft;
  if (!isUnknown(catalogue, name)) return false;
  const isAsked = observation.servers.some((observed) => liveState(observed)?.encoding !== undefined);
  if (isAsked || !newSettingsIn(spec).includes(name)) return true;
  return nodes.some(({ seen }) => seen?.settingNames?.includes(name) === false);
}

export function checkSettings(draft: Draft): void {
  const { spec, catalogue, major, nodes } = draft;
  if (!nodes.some(({ seen }) => seen)) return;
  const messages = everySetting(spec).flatMap(([name, value]) => {
    const fault = lacks(draft, name)
      ? unknownSetting(catalogue, major, name)
      : valueFault(spec, catalogue, name, value);
    if (!fault) return [];
    const cause =
      secretNames(draft).has(name) && !fault.inKey ? 'Its secret is no value for it.' : `${fault.cause} ${fault.hint}`;
    return `Setting ${name}: ${cause}`;
  });
  draft.refusePlanIfAny([...new Set(messages)].map((message) => ({ message })));
}
