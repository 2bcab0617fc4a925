// The folders of a Pulumi project.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { parseDocument } from 'yaml';

const PROJECT_FILES = ['Pulumi.yaml', 'Pulumi.yml', 'Pulumi.json'];

/** The nearest one at or above the working directory, as Pulumi finds it. */
export function projectFile(directory = process.cwd()): string | undefined {
  const found = PROJECT_FILES.map((name) => join(directory, name)).find((file) => existsSync(file));
  return found ?? (directory === dirname(directory) ? undefined : projectFile(dirname(directory)));
}

/** Where Pulumi runs the plugin: the project's folder, or that of its `main`. The paths in a stack are relative to it. */
export function programDirectory(): string {
  const file = projectFile();
  if (file === undefined) return process.cwd();
  const main: unknown = parseDocument(readFileSync(file, 'utf8')).get('main');
  const path = resolve(dirname(file), typeof main === 'string' ? main : '.');
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ? path : dirname(path);
}

/** A file that a program or the config names is looked for beside the program, and then beside Pulumi.yaml. */
export function inProject(path: string): string {
  const project = existsSync(path) ? undefined : projectFile();
  const other = project === undefined ? path : relative('.', resolve(dirname(project), path));
  return existsSync(other) ? other : path;
}
