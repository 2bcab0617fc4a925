// What each of the two servers of a switchover is left, so that they can end it if the run goes away.
import { type Files, fileInputs, unitText } from '../../host/files.js';
import type { Inputs } from '../../host/shell.js';
import { standaloneScript } from '../../host/standalone.js';
import { renderSettings } from '../../postgres/conf-file.js';
import { applicationName } from '../../postgres/names.js';
import { quoteLiteral } from '../../postgres/quote.js';
import type { Startup } from '../plan/plan.js';
import type { Layout } from '../server/layout.js';
import { scripts } from '../server/scripts.js';
import event from '../server/scripts/event.pl';
import type { Spec } from '../spec/spec.js';
import { startInputs } from './script-inputs.js';

export interface Handover {
  /** The epoch that the record gives the target. */
  epoch: number;
  source: string;
  target: string;
  followers: string[];
  /** How the source logs in to the target. */
  link: string;
  /** How the source starts if the switchover is abandoned, and if the target is promoted. */
  asPrimary: Startup;
  asStandby?: Startup;
}

/** In the format of an election's note. The boot check takes the epoch from the last line. */
function abandonmentNote({ epoch, source }: Handover, id: string): string {
  const promotion = { version: 1, epoch: epoch + 1, server: source, kind: 'reinstated' };
  const settings = renderSettings({ 'pgsteady.abandoned': id });
  return [`# ${JSON.stringify(promotion)}`, ...settings, `pgsteady.promotion = '${epoch + 1}'`, ''].join('\n');
}

function watchUnit({ stateDir }: Layout): string {
  return unitText({
    Unit: [
      'Description=Ends a switchover whose run has gone away',
      `ConditionPathExists=${stateDir}/handover/watch`,
      'After=network.target',
      'StartLimitIntervalSec=0',
    ],
    Service: [`ExecStart=/bin/bash ${stateDir}/handover/watch`, 'Restart=on-failure', 'RestartSec=1'],
    Install: ['WantedBy=multi-user.target'],
  });
}

/** For open-handover.sh on `server`. `common` has what every script on that server gets. */
export function handoverInputs(spec: Spec, server: string, layout: Layout, common: Inputs, handover: Handover): Inputs {
  const { epoch, source, target, followers, link, asPrimary, asStandby } = handover;
  const id = String(common.RUN_ID);
  const script = (text: string, inputs: Inputs): string => standaloneScript(text, { ...common, ...inputs });
  const about = { ID: id, EPOCH: epoch, SOURCE: source, TARGET: target };
  const FOLLOWERS = followers.map((name) => quoteLiteral(applicationName(name))).join(', ');
  const own: Files =
    server === target
      ? { watch: script(scripts.handoverTarget, { ...about, FOLLOWERS }) }
      : {
          watch: script(scripts.handoverSource, { ...about, TARGET_LINK: link }),
          return: script(scripts.comeBack, startInputs(spec, layout, asPrimary)),
          ...(asStandby && { follow: script(scripts.start, startInputs(spec, layout, asStandby)) }),
        };
  const files = { ...own, id: `${id} ${epoch}\n`, note: abandonmentNote(handover, id), event };
  return { ...fileInputs(files), WATCH_UNIT: watchUnit(layout) };
}
