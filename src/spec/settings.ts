// Settings as a spec gives them, and as a configuration file would.
import type * as z from 'zod';
import { type Settings, canonicalName } from '../postgres/catalogue.js';
import { joinList } from '../postgres/values.js';
import type { settings } from './fields.js';

type WrittenSettings = z.output<typeof settings>;

export function settingText(name: string, value: WrittenSettings[string]): string {
  if (Array.isArray(value)) return joinList(name, value.map(String));
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  return String(value);
}

export function resolveSettings(written: WrittenSettings, major: number | undefined): Settings {
  return Object.fromEntries(
    Object.entries(written).map(([key, value]) => {
      const name = canonicalName(key, major);
      return [name, settingText(name, value)];
    }),
  );
}
