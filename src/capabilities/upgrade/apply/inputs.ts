// The inputs of an upgrade's scripts, and the scripts that a server is left in order to end one by itself.
import type { Context } from '../../../core/apply/context.js';
import { configInputs, prepareInputs, recordInputs } from '../../../core/apply/script-inputs.js';
import { localBinDir } from '../../../core/server/connection.js';
import { unitDropIn } from '../../../core/server/files.js';
import { type Layout, layoutInputs } from '../../../core/server/layout.js';
import type { ClusterRecord } from '../../../core/server/record.js';
import { scripts } from '../../../core/server/scripts.js';
import type { Spec } from '../../../core/spec/spec.js';
import { type Files, fileInputs, unitText } from '../../../host/files.js';
import type { Inputs } from '../../../host/shell.js';
import { standaloneScript } from '../../../host/standalone.js';
import { quoteLiteral } from '../../../postgres/quote.js';
import { upgradedLayout } from '../layout.js';
import type { ServerUpgrade } from '../plan/state.js';
import { upgradeScripts } from '../scripts.js';

export function newLayoutOf(upgrade: ServerUpgrade): Layout {
  return upgradedLayout(upgrade.from, upgrade, upgrade.from.instance === undefined ? localBinDir(upgrade.major) : '');
}

function prefixed(prefix: 'OLD' | 'NEW', layout: Layout): Inputs {
  const inputs = Object.entries({ ...layoutInputs(layout), MAJOR: layout.major });
  return Object.fromEntries(inputs.map(([name, value]) => [`${prefix}_${name}`, value]));
}

/** The usual inputs are the old version's. Each is there as OLD_ and NEW_ too, with the new configuration. */
export function upgradeInputs(spec: Spec, upgrade: ServerUpgrade): Inputs {
  const next = newLayoutOf(upgrade);
  return {
    ...layoutInputs(upgrade.from),
    ...prefixed('OLD', upgrade.from),
    ...prefixed('NEW', next),
    ...configInputs(spec, next, upgrade.config),
    TIMEOUT: Math.max(1, Math.ceil(spec.rollout.timeoutMs / 1000)),
  };
}

function bootUnit({ stateDir }: Layout): string {
  return unitText({
    Unit: [
      'Description=Ends an upgrade that a power cut has interrupted',
      `ConditionPathExists=${stateDir}/work/unfinished`,
      `ConditionPathExists=${stateDir}/upgrade/stage`,
      'After=network.target remote-fs.target',
    ],
    Service: [`ExecStart=flock ${stateDir}/step-lock /bin/bash ${stateDir}/upgrade/settle`],
    Install: ['WantedBy=multi-user.target'],
  });
}

export interface WayForward {
  record: ClusterRecord;
  isLinked: boolean;
}

function forwardScripts(spec: Spec, upgrade: ServerUpgrade, { record, isLinked }: WayForward): Files {
  const { server, from, slots, work, formerSystemId } = upgrade;
  const [next, old] = [newLayoutOf(upgrade), upgradeInputs(spec, upgrade)];
  const script = (text: string, inputs: Inputs): string => standaloneScript(text, { ...layoutInputs(next), ...inputs });
  const hooks = work
    .flatMap(({ beforeStart }) => beforeStart ?? [])
    .map(({ script: text, inputs }, index) => [
      `before-start-${index}`,
      script(text, { ...inputs, FORMER_SYSTEM_ID: formerSystemId }),
    ]);
  const aside = { ...old, DESTINATION: `${from.dataDir}.old-${from.major}` };
  return {
    forward: script(upgradeScripts.forward, {
      ...old,
      ...layoutInputs(next),
      IS_LINKED: isLinked,
      SLOTS: slots.map(quoteLiteral).join(', '),
    }),
    prepare: script(scripts.prepare, { ...prepareInputs(next), SKIPS_RELOAD: true }),
    record: script(scripts.record, recordInputs({ server, record })),
    ...(!isLinked && { 'set-aside': standaloneScript(scripts.setAside, aside) }),
    ...(Object.fromEntries(hooks) as Files),
  };
}

/** With no way `forward`, the new version is only tried. One that `returns` is started again if the upgrade goes back. */
export async function openUpgrade(
  context: Context,
  upgrade: ServerUpgrade,
  { forward, returns = true }: { forward?: WayForward; returns?: boolean } = {},
): Promise<void> {
  const { spec } = context;
  const inputs = upgradeInputs(spec, upgrade);
  const files = {
    ...(forward && forwardScripts(spec, upgrade, forward)),
    back: standaloneScript(upgradeScripts.back, { ...inputs, RETURNS: returns }),
    settle: upgradeScripts.settle,
  };
  await context.control(upgrade.server).run(upgradeScripts.open, {
    ...inputs,
    ...fileInputs(files),
    NEW_DROP_IN: unitDropIn(newLayoutOf(upgrade)),
    BOOT_UNIT: forward && upgrade.from.instance !== undefined && bootUnit(upgrade.from),
  });
}
