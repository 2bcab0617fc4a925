// The settings that a postmaster was given as arguments, which outrank every file for as long as it runs.
import { FILE_LOCATIONS, type Settings, canonicalName } from './catalogue.js';

/** Reads postmaster.opts, in which each argument stands in double quotes with no escapes. */
export function parseCommandLine(text: string, major: number): Settings {
  const args = /"(.*)"/s.exec(text)?.[1]?.split('" "') ?? [];
  const settings: Record<string, string> = {};
  for (const [index, argument] of args.entries()) {
    if (argument === '-F') settings.fsync = 'off';
    const assignment = args[index - 1] === '-c' ? argument : /^-[c-](.+)/s.exec(argument)?.[1];
    const [, written, value = ''] = /^([^=]+)=(.*)/s.exec(assignment ?? '') ?? [];
    const name = written && canonicalName(written.replaceAll('-', '_'), major);
    if (name && !FILE_LOCATIONS.has(name)) settings[name] = value;
  }
  return settings;
}
