// Takes a cluster over as a user would: by importing it, and consenting.
import { expect } from 'vitest';
import { parse } from 'yaml';
import { CLI, run } from './process.ts';

export function importOf(cluster, names = Object.keys(cluster.places).reverse()) {
  const { network } = cluster;
  const hosts = names.map((name) => (network ? cluster.host(name).address : `local:${cluster.endpoint(name).port}`));
  const ssh = network ? ['--user', 'root', '--private-key', network.key, '--known-hosts', network.knownHosts] : [];
  return run(process.execPath, [CLI, 'import', ...hosts, '--name', 'orders', ...ssh], {
    env: { PATH: `${process.env.PATH}:${cluster.binDir}` },
  });
}

/** Gives the text of the spec. */
export async function useImported(cluster) {
  const { code, stdout, output } = await importOf(cluster);
  expect(code, output).toBe(0);
  cluster.spec = { ...parse(stdout), rollout: { timeout: '60s' } };
  return stdout;
}
