import { lacksSecret } from '../../core/plan/config/secrets.js';
import type { Draft } from '../../core/plan/draft.js';
import type { Change } from '../../core/plan/plan.js';
import { variablesIn } from '../../core/server/environment.js';
import { HIDDEN_CHANGE, maskedCommand } from '../../core/spec/masking.js';
import { notifierFor, notifyIn } from './notifier.js';

declare module '../../core/plan/plan.js' {
  interface Operations {
    watch: NotifyOperation;
  }
}

export interface NotifyOperation {
  action: 'notify';
  notifier?: string;
}

function shown(notifier: string | undefined, variables: string[]): Record<string, string | undefined> {
  const { command, events } = notifyIn(notifier);
  return {
    'notify.command': command && maskedCommand(command, variables),
    'notify.events': command && (events?.join(', ') ?? 'all'),
  };
}

export function installNotifiers(draft: Draft): void {
  if (lacksSecret(draft, 'notify')) return;
  const notifier = notifierFor(draft.spec);
  const variables = Object.keys(draft.spec.notify?.environment ?? {});
  for (const node of draft.nodes.filter(({ managed, prepared, leaving }) => managed && prepared && !leaving)) {
    if (node.seen?.notifier === notifier) continue;
    const [before, after] = [
      shown(node.seen?.notifier, [...variablesIn(node.seen?.environments?.notify).keys()]),
      shown(notifier, variables),
    ];
    const [was, is] = [notifyIn(node.seen?.notifier).command, notifyIn(notifier).command];
    if (was !== is && before['notify.command'] === after['notify.command'])
      after['notify.command'] = maskedCommand(is ?? '', variables) + HIDDEN_CHANGE;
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
