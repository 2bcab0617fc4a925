// The settings of a running cluster, as a spec has to give them in order to leave it as it is.
import { defaultSettings } from '../../plan/desired.js';
import { type Catalogue, isLimit } from '../../postgres/catalogue.js';
import { sameValue } from '../../postgres/values.js';
import { holdsPassword } from '../../spec/masking.js';
import { type Member, shown } from './members.js';

export type SettingValues = Record<string, string>;

/** Other keys of the spec say these, or pgsteady does. */
// prettier-ignore
const ELSEWHERE = new Set([
  'port', 'data_directory', 'config_file', 'hba_file', 'ident_file', 'external_pid_file', 'hot_standby',
  'synchronous_standby_names', 'primary_conninfo', 'primary_slot_name', 'recovery_min_apply_delay',
  'max_slot_wal_keep_size', 'archive_command', 'archive_timeout', 'restore_command',
]);

/** pgsteady's own values for these make failovers and rewinds work, and take only a reload. */
export const IMPROVED = ['wal_keep_size', 'wal_retrieve_retry_interval', 'wal_receiver_timeout'];

/** Set in pgsteady's own session, or by a role or a database, which hides the server's value. */
const MASKING = new Set(['client', 'session', 'user', 'database', 'database user', 'global']);

function ownSettings(
  { found, name: server }: Member,
  catalogue: Catalogue,
  usual: SettingValues,
  note: (text: string) => void,
): SettingValues {
  const written = found.written ?? {};
  const values: SettingValues = {};
  for (const { name, value, source, restart, pending } of found.settings) {
    const given = ['configuration file', 'command line'].includes(source);
    if (pending)
      note(
        `${name} on ${server} is written as ${written[name] ?? 'its default'}, and waits for a restart. The spec has the value in force.`,
      );
    if (source === 'command line' && !restart)
      note(`${name} on ${server} is on its command line, so no reload can change it.`);
    if (MASKING.has(source) ? name in written : given || (name in usual && !IMPROVED.includes(name))) {
      const spelt = written[name];
      values[name] =
        spelt !== undefined && (MASKING.has(source) || sameValue(catalogue, name, spelt, value)) ? spelt : value;
    }
  }
  for (const [name, value] of Object.entries(written))
    if (!found.settings.some((setting) => setting.name === name)) values[name] = value;
  return Object.fromEntries(
    Object.entries(values).filter(
      ([name, value]) => !ELSEWHERE.has(name) && !sameValue(catalogue, name, value, usual[name]),
    ),
  );
}

/** What the primary has is for all, and each server gets what it has otherwise. */
export function settingsOf(
  members: readonly Member[],
  cluster: string,
  catalogue: Catalogue,
  note: (text: string) => void,
): { common: SettingValues; own: Map<Member, SettingValues> } {
  const all = members.map((member) => {
    const { local } = member.found.machine;
    const usual = defaultSettings(cluster, members.length, { local, address: member.address ?? '127.0.0.1' });
    const values = ownSettings(member, catalogue, usual, note);
    for (const [name, value] of Object.entries(values)) if (holdsPassword(name, value)) values[name] = '***';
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
      note(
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
