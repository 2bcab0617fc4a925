// The settings of a running cluster, as a spec has to give them in order to leave it as it is.
import type { ImportNotes } from '../../../core/importer.js';
import { MASKING_SOURCES } from '../../../core/observe/live.js';
import { DECODING_WAITS_FOR } from '../../../core/plan/config/decoding.js';
import { defaultSettings } from '../../../core/plan/config/desired.js';
import { type Catalogue, definitionOf, isLimit } from '../../../postgres/catalogue.js';
import { slotOf } from '../../../postgres/names.js';
import { joinList, sameValue, sixDigits, splitList } from '../../../postgres/values.js';
import { type FoundSetting, shown } from '../observe/discover.js';
import { IMPROVED } from '../own.js';
import type { Member } from './members.js';

export type SettingValues = Record<string, string>;

/** Other keys of the spec say these, or pgsteady does. */
// prettier-ignore
const ELSEWHERE = new Set([
  'port', 'data_directory', 'config_file', 'hba_file', 'ident_file', 'external_pid_file', 'hot_standby',
  'synchronous_standby_names', 'primary_conninfo', 'primary_slot_name', 'recovery_min_apply_delay',
  'max_slot_wal_keep_size', 'archive_command', 'restore_command',
]);

/** The file's own spelling, wherever that means the value in force. */
function valueOf(
  { name, value, stored, source }: FoundSetting,
  spelt: string | undefined,
  catalogue: Catalogue,
  loaded: boolean,
): string {
  const type = definitionOf(catalogue, name)?.type;
  if (spelt === undefined || source === 'command line') return name.startsWith('tcp_') ? stored : value;
  // The server rewrites some text, such as a DateStyle, and prints six digits of a real number.
  const isInForce =
    MASKING_SOURCES.has(source) ||
    (type === 'string' && loaded) ||
    [stored, value].some((text) =>
      sameValue(catalogue, name, type === 'real' ? sixDigits(catalogue, name, spelt) : spelt, text),
    );
  return isInForce ? spelt : stored;
}

/** The slots of the standbys, by the names that they have after the takeover. */
function withNewSlots(list: string, members: readonly Member[]): string {
  const renamed = splitList(DECODING_WAITS_FOR, list).map((slot) => {
    const user = members.find(({ found }) => found.inRecovery && shown(found, 'primary_slot_name') === slot);
    return user ? slotOf(user) : slot;
  });
  return joinList(DECODING_WAITS_FOR, renamed);
}

function ownSettings(
  { found, name: server }: Member,
  catalogue: Catalogue,
  usual: SettingValues,
  notes: ImportNotes,
): SettingValues {
  const written = found.files.settings;
  const values: SettingValues = {};
  for (const setting of found.settings) {
    const { name, source, restart, pending } = setting;
    const given = ['configuration file', 'command line', 'environment variable'].includes(source);
    if (pending) notes.add(`${name} on ${server} waits for a restart. The spec has the value in force.`);
    if (source === 'command line' && !restart)
      notes.add(`${name} on ${server} is on its command line, so no reload can change it.`);
    if (MASKING_SOURCES.has(source) ? name in written : given || (name in usual && !IMPROVED.includes(name)))
      values[name] = valueOf(setting, written[name], catalogue, found.files.faults.length === 0 && !pending);
  }
  for (const [name, value] of Object.entries({ ...written, ...found.commandLine }))
    if (!found.settings.some((setting) => setting.name === name)) values[name] = value;
  return Object.fromEntries(
    Object.entries(values).filter(
      ([name, value]) =>
        !ELSEWHERE.has(name) && !name.startsWith('pgsteady.') && !sameValue(catalogue, name, value, usual[name]),
    ),
  );
}

/** What the primary has is for all, and each server gets what it has otherwise. */
export function settingsOf(
  members: readonly Member[],
  cluster: string,
  catalogue: Catalogue,
  notes: ImportNotes,
): { common: SettingValues; own: Map<Member, SettingValues> } {
  const all = members.map((member) => {
    const { local } = member.found.machine;
    const usual = defaultSettings(cluster, members.length, { local, address: member.address ?? '127.0.0.1' });
    const values = ownSettings(member, catalogue, usual, notes);
    if (values[DECODING_WAITS_FOR]) values[DECODING_WAITS_FOR] = withNewSlots(values[DECODING_WAITS_FOR], members);
    return { member, usual, values };
  });
  const first = all[0]?.values ?? {};
  const isClusterWide = (name: string): boolean => isLimit(name) || name === 'wal_level';
  const shared = (name: string): boolean => isClusterWide(name) || all.every(({ values }) => name in values);
  const common = Object.fromEntries(Object.entries(first).filter(([name]) => shared(name)));
  const own = all.map(({ member, values }) => {
    const differs = (name: string): boolean => !sameValue(catalogue, name, values[name], common[name]);
    for (const name of Object.keys({ ...values, ...common }).filter((each) => isClusterWide(each) && differs(each))) {
      const value = shown(member.found, name);
      notes.add(
        `${name} is ${value} on ${member.name}, and must be the same everywhere. The apply after the takeover restarts it with the primary's.`,
      );
    }
    return [
      member,
      Object.fromEntries(Object.entries(values).filter(([name]) => !isClusterWide(name) && differs(name))),
    ] as const;
  });
  return { common, own: new Map(own) };
}
