import type { Draft } from '../../plan/draft.js';
import type { Change } from '../../plan/plan.js';
import { HIDDEN_CHANGE, maskedCommand } from '../../spec/masking.js';
import { notifierFor, notifyIn } from '../host/notifier.js';

export interface NotifyOperation {
  action: 'notify';
  notifier?: string;
}

function shown(notifier: string | undefined): Record<string, string | undefined> {
  const { command, events } = notifyIn(notifier);
  return {
    'notify.command': command && maskedCommand(command),
    'notify.events': command && (events?.join(', ') ?? 'all'),
  };
}

export function installNotifiers(draft: Draft): void {
  const notifier = notifierFor(draft.spec);
  for (const node of draft.nodes.filter(({ managed, prepared, leaving }) => managed && prepared && !leaving)) {
    if (node.seen?.notifier === notifier) continue;
    const [before, after] = [shown(node.seen?.notifier), shown(notifier)];
    const [was, is] = [notifyIn(node.seen?.notifier).command, notifyIn(notifier).command];
    if (was !== is && before['notify.command'] === after['notify.command'])
      after['notify.command'] = maskedCommand(is ?? '') + HIDDEN_CHANGE;
    const changes = Object.keys(after)
      .filter((name) => before[name] !== after[name])
      .map((name): Change => ({ kind: 'notify', name, before: before[name], after: after[name] }));
    const reason = notifier === undefined ? 'stop passing events on' : 'pass events to notify.command';
    draft.add(
      node,
      { action: 'notify', notifier },
      { reason, changes, parallel: true, part: `the events of ${node.name}` },
    );
  }
}
