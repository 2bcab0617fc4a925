// The script that each server keeps in order to pass events on.
import type * as z from 'zod';
import { type Forms, text } from '../../core/snapshot/fields.js';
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

export function notifierIn(forms: Forms): z.ZodType<string | undefined> {
  const files = forms.files({ programs: { notify: script } });
  const inSnapshot = (notifier: string): string => {
    const [program = ''] = notifier.split(SEPARATOR);
    const { cluster, command, events } = notifyIn(notifier) as Partial<Notify & { cluster: string }>;
    // The masks are for a command, and not for one inside JSON.
    const data = {
      cluster,
      command: typeof command === 'string' ? forms.settingValue('notify_command', command) : '',
      events,
    };
    return `${files.parse({ notify: program }).notify ?? ''}${SEPARATOR}${JSON.stringify(data)}\n`;
  };
  return text.transform(inSnapshot).optional();
}
