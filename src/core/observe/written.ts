// The configuration that a server would load now, read from its files, so that a stopped server has one too.
import { FILE_LOCATIONS, canonicalName } from '../../postgres/catalogue.js';
import { activeLines, parseConfFile } from '../../postgres/conf-file.js';
import { convertHbaLine, convertIdentLine, convertSettings } from '../../postgres/config-text.js';
import { decoded } from '../../postgres/encodings.js';
import { normaliseHbaLine } from '../../postgres/hba.js';
import { linesOf } from '../../text.js';
import { mainConf } from '../server/files.js';
import type { Layout } from '../server/layout.js';
import type { Probe } from './sections.js';
import type { WrittenConfig } from './state.js';

export function writtenConfigOf(probe: Probe, layout: Layout, encoding: string): WrittenConfig | undefined {
  if (!probe.has('pgsteady.conf') && !probe.has('pg_hba.conf')) return undefined;
  const skeleton = activeLines(mainConf(layout));
  const main = activeLines(probe.get('postgresql.conf') ?? '');
  const tampered = new Set(main.join('\n') === skeleton.join('\n') ? [] : ['postgresql.conf']);
  const settings = new Map<string, string>();
  const origins = new Map<string, string>();

  // In the order in which they override each other, taking lines added to postgresql.conf to be at its end.
  const files: [name: string, text: string | undefined][] = [
    ['pgsteady.conf', probe.get('pgsteady.conf')],
    ...[...probe].filter(([name]) => name.startsWith('conf.d/')),
    ['postgresql.conf', main.filter((line) => !skeleton.includes(line)).join('\n')],
    ['ALTER SYSTEM', probe.get('auto-conf')],
  ];
  for (const [file, text = ''] of files) {
    const { entries, malformed } = parseConfFile(text);
    if (malformed.length > 0) tampered.add(file);
    for (const [written, value] of entries) {
      const name = canonicalName(written, layout.major);
      if (/^include(?:_dir|_if_exists)?$/.test(name) || FILE_LOCATIONS.has(name)) {
        tampered.add(file);
        continue;
      }
      settings.set(name, value);
      if (file !== 'pgsteady.conf') origins.set(name, file);
    }
  }
  const decode = (text: string): string => decoded(text, encoding);
  return {
    settings: convertSettings(Object.fromEntries(settings), decode),
    hba: activeLines(probe.get('pg_hba.conf') ?? '').map((rule) => convertHbaLine(normaliseHbaLine(rule), decode)),
    ident: activeLines(probe.get('pg_ident.conf') ?? '').map((entry) => convertIdentLine(entry, decode)),
    origins: Object.fromEntries(origins),
    tampered: [...tampered],
  };
}

export function lastChangeOf(probe: Probe): number {
  return Math.max(0, ...linesOf(probe.get('changed-at') ?? '').map(Number));
}
