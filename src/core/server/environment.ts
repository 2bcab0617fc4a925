// The file from which a command of the spec's gets its variables.
import type { Environment } from '../spec/references.js';
import { managedFile } from './files.js';
import { quoteShell } from '../../host/shell.js';

export const OWNERS = ['archive', 'notify'] as const;

/** The text of each command's file. */
export type Environments = Partial<Record<(typeof OWNERS)[number], string>>;

export function environmentFile(variables: Environment, isSecret: (name: string) => boolean): string {
  return managedFile(
    Object.entries(variables).map(
      ([name, value]) => `export ${name}=${quoteShell(value)}${isSecret(name) ? ' # secret' : ''}`,
    ),
  );
}

export function variablesIn(file = ''): Map<string, { value: string; isSecret: boolean }> {
  const lines = [...file.matchAll(/^export (\w+)='((?:[^']|'\\'')*)'( # secret)?$/gm)];
  return new Map(
    lines.map(([, name = '', quoted = '', mark]) => [
      name,
      { value: quoted.replaceAll(String.raw`'\''`, "'"), isSecret: mark !== undefined },
    ]),
  );
}
