// Settings as a spec gives them, and as a configuration file would.
import type * as z from 'zod';
import { textOf } from '../../bytes.js';
import { type Settings, canonicalName } from '../../postgres/catalogue.js';
import { joinList } from '../../postgres/values.js';
import type { settings } from './fields.js';
import { SECRET_TEXT, isReference } from './references.js';

type WrittenSettings = z.output<typeof settings>;

export function settingText(name: string, value: WrittenSettings[string]): string {
  if (Array.isArray(value)) return joinList(name, value.map(String));
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  if (isReference(value)) return SECRET_TEXT;
  return typeof value === 'object' ? textOf(Buffer.from(value.latin1, 'latin1')) : String(value);
}

export function resolveSettings(written: WrittenSettings, major: number | undefined): Settings {
  return Object.fromEntries(
    Object.entries(written).map(([key, value]) => {
      const name = canonicalName(key, major);
      return [name, settingText(name, value)];
    }),
  );
}
