// Files that pgsteady writes on a host.
import type { Inputs } from './shell.js';

/** Text, by name. */
export type Files = Readonly<Record<string, string>>;

/** For a script that writes them: COUNT, and NAME_1, TEXT_1 and so on. */
export function fileInputs(files: Files): Inputs {
  const entries = Object.entries(files).flatMap(([name, text], index) => [
    [`NAME_${index + 1}`, name] as const,
    [`TEXT_${index + 1}`, text] as const,
  ]);
  return { COUNT: Object.keys(files).length, ...Object.fromEntries(entries) };
}

export function managedFile(lines: readonly string[]): string {
  return ['# Written by pgsteady. Change the spec, not this file: the next apply undoes any edit.', ...lines, ''].join(
    '\n',
  );
}

/** What `systemctl show` says of a unit that runs, starts at boot, and is as its file says. */
export const SOUND_UNIT: readonly string[] = ['ActiveState=active', 'UnitFileState=enabled', 'NeedDaemonReload=no'];

export function unitFile(unit: string): string {
  return `/etc/systemd/system/${unit}`;
}

/** A systemd unit, from the lines of each section. */
export function unitText(sections: Readonly<Record<string, readonly string[]>>): string {
  const lines = Object.entries(sections).flatMap(([name, settings]) => ['', `[${name}]`, ...settings]);
  return managedFile(lines.slice(1));
}
