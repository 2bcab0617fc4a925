import { isIP } from 'node:net';
import { discover, importedSpec, shown } from '../capabilities/adopt/index.js';
import { allOf } from '../cluster/capabilities.js';
import { plainSetting } from '../cluster/report.js';
import { parseSpec } from '../cluster/spec.js';
import { clusterName, hostName } from '../core/spec/fields.js';
import { resolveMachine, sshSchema } from '../core/spec/machine.js';
import { PgsteadyError } from '../errors.js';
import type { Host } from '../host/host.js';
import { connectLocal } from '../host/local.js';
import type { Ssh } from '../host/machine.js';
import { connectSsh } from '../host/ssh.js';
import { countOf } from '../text.js';
import { print } from './output.js';

interface ImportFlags {
  name?: string;
  user?: string;
  sshPort?: string;
  privateKey?: string;
  knownHosts?: string;
  jump?: string;
}

function checked<Value>(what: string, result: { data?: Value; error?: { issues: { message: string }[] } }): Value {
  if (result.data !== undefined) return result.data;
  throw new PgsteadyError(`${what}: ${result.error?.issues[0]?.message.split('\n')[0] ?? ''}`);
}

function sshOf({ user, sshPort, privateKey, knownHosts, jump }: ImportFlags): Ssh | undefined {
  // Absolute, since the spec may be saved anywhere.
  const given = { user, port: sshPort, privateKey: privateKey && { file: privateKey }, knownHosts, jump };
  if (Object.values(given).every((value) => value === undefined)) return undefined;
  return resolveMachine('local', checked('The SSH options', sshSchema.safeParse(given))).ssh;
}

export async function importCluster(labels: string[], flags: ImportFlags): Promise<number> {
  const ssh = sshOf(flags);
  const wanted = flags.name === undefined ? undefined : checked('--name', clusterName().safeParse(flags.name));
  const targets = labels.map((label) => {
    const [, host = label, choice] = isIP(label) ? [] : (/^\[?(.+?)\]?:(\d+|\/.*)$/.exec(label) ?? []);
    if (host.includes('@')) throw new PgsteadyError(`${label}: give the user with --user.`);
    return { label, choice, machine: resolveMachine(checked(label, hostName().safeParse(host)), ssh ?? {}) };
  });
  const importers = allOf('import');
  const hosts = new Map<string, Promise<Host>>();
  try {
    const found = await Promise.all(
      targets.map(async ({ label, choice, machine }) => {
        const host = hosts.get(machine.host) ?? (machine.local ? connectLocal() : connectSsh(machine, {}));
        hosts.set(machine.host, host);
        return discover(importers, await host, machine, label, choice);
      }),
    );
    const names = new Set(found.map((server) => shown(server, 'cluster_name')));
    const name =
      found.find(({ record }) => record)?.record?.cluster ??
      wanted ??
      (names.size === 1 ? clusterName().safeParse([...names][0]).data : undefined) ??
      'main';
    const { yaml, notes } = importedSpec(found, { name, ssh, importers, parse: parseSpec, plainSetting });
    print(yaml);
    process.stderr.write(
      `Nothing was changed. Read the ${countOf(notes.length, 'note')} at the top of the spec before you plan.\n`,
    );
    return 0;
  } finally {
    for (const result of await Promise.allSettled(hosts.values()))
      if (result.status === 'fulfilled') result.value.close();
  }
}
