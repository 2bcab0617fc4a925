// The script that each server keeps in order to pass events on.
import type { Spec } from '../../core/spec/spec.js';
import script from './scripts/notify.pl';
import type { Notify } from './spec.js';

declare module '../../core/observe/state.js' {
  interface SeenServer {
    /** The script that passes events on. */
    notifier?: string;
  }
}

const SEPARATOR = '__DATA__\n';

export function notifierFor({ name, notify }: Spec): string | undefined {
  return (
    notify &&
    `${script}${SEPARATOR}${JSON.stringify({ cluster: name, command: notify.command, events: notify.events })}\n`
  );
}

export function notifyIn(notifier: string | undefined): Partial<Notify> {
  try {
    return JSON.parse(notifier?.split(SEPARATOR)[1] ?? '{}') as Partial<Notify>;
  } catch {
    return {};
  }
}
