import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { messageOf } from '../errors.js';
import { MAJOR_VERSIONS } from '../postgres/catalogue.js';
import { type Host, HostError } from './host.js';
import { RELAY_COMMAND, Relay } from './relay.js';

/** A server lives long, and must not keep Pulumi's passphrase or anything else from the user's environment. */
function bareEnvironment(): NodeJS.ProcessEnv {
  const { PATH, LD_LIBRARY_PATH } = process.env;
  return { PATH, LD_LIBRARY_PATH };
}

async function runInTerminal(program: string, args: readonly string[], env: NodeJS.ProcessEnv): Promise<number> {
  // Ctrl-C is for the program: psql cancels a query with it.
  const ignore = (): void => undefined;
  process.on('SIGINT', ignore);
  try {
    const [code] = (await once(spawn(program, args, { stdio: 'inherit', env }), 'close')) as [number | null];
    return code ?? 1;
  } finally {
    process.off('SIGINT', ignore);
  }
}

export function environmentWithoutPulumi(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('PULUMI_')));
}

export async function connectLocal(): Promise<Host> {
  const [program, ...args] = RELAY_COMMAND;
  // Detached, so that Ctrl-C reaches pgsteady alone, which lets the step finish.
  const child = spawn(program, args, { env: bareEnvironment(), detached: true });
  const lost = (): HostError => new HostError('unreachable', "pgsteady's helper process on this machine has ended.");
  const { relay, stderr } = await Relay.start(child, lost).catch((error: unknown) => ({
    relay: undefined,
    stderr: messageOf(error),
  }));
  if (!relay) throw new HostError('unsupported', `Local servers need perl, which did not run (${stderr.trim()}).`);
  return {
    relay,
    hostKeys: [],
    interactive: ([name = '', ...rest]) => runInTerminal(name, rest, environmentWithoutPulumi()),
    close: () => relay.close(),
  };
}

function subdirectories(parent: string, prefix = ''): string[] {
  if (!existsSync(parent)) return [];
  return readdirSync(parent)
    .filter((name) => name.startsWith(prefix))
    .map((name) => join(parent, name, 'bin'));
}

function majorOf(binDir: string): number {
  const named = /(?:postgresql[/@]|pgsql-|Versions\/)(\d\d)\/bin$/.exec(binDir)?.[1];
  const version = named ?? execFileSync(join(binDir, 'postgres'), ['--version'], { encoding: 'utf8' });
  return Number(/\d+/.exec(version)?.[0]);
}

/** The directory of PostgreSQL's programs on this machine, by major version, newest first. */
export function localInstallations(): Map<number, string> {
  const onPath = (process.env.PATH ?? '').split(delimiter).map((directory) => join(directory, 'initdb'));
  const candidates = [
    ...onPath.filter((file) => existsSync(file)).map((file) => dirname(realpathSync(file))),
    ...subdirectories('/usr/lib/postgresql'),
    ...subdirectories('/opt/homebrew/opt', 'postgresql@'),
    ...subdirectories('/usr/local/opt', 'postgresql@'),
    ...subdirectories('/Applications/Postgres.app/Contents/Versions'),
    ...subdirectories('/usr', 'pgsql-'),
  ].filter((directory) => ['postgres', 'pg_basebackup', 'psql'].every((name) => existsSync(join(directory, name))));
  const found = [...new Set(candidates)].map((directory) => [majorOf(directory), directory] as const);
  return new Map(
    MAJOR_VERSIONS.toReversed().flatMap((major) => found.filter(([version]) => version === major).slice(0, 1)),
  );
}
