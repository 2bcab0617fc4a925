// The file from which a command of the spec's gets its variables.
import { managedFile } from '../../host/files.js';
import { quoteShell } from '../../host/shell.js';
import type { Environment } from '../spec/references.js';

/** The text of each command's file, by the command's owner. */
export type Environments = Partial<Record<string, string>>;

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
