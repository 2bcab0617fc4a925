// What differs between two sets of a proxy's files, in the terms that a reviewer reads.
import type { Change } from '../../../core/plan/plan.js';
import { masked } from '../../../core/spec/masking.js';
import type { Spec } from '../../../core/spec/spec.js';
import type { Files } from '../../../host/files.js';
import { activeLines } from '../../../postgres/conf-file.js';
import { PROXY_KEYS, type Proxy, listenPorts } from '../spec/spec.js';

/** PgBouncer reads these only when it starts. */
const AT_START = [
  'listen_addr',
  'listen_port',
  'listen_backlog',
  'pkt_buf',
  'so_reuseport',
  'tcp_defer_accept',
  'disable_pqexec',
  'resolv_conf',
];

function poolerSettings({ 'pgbouncer.ini': text = '' }: Files): Record<string, string> {
  return Object.fromEntries([...text.matchAll(/^(\w+) *= *(.*)$/gm)].map(([, name = '', value = '']) => [name, value]));
}

export function needsRestart(before: Files, after: Files): boolean {
  const [was, is] = [poolerSettings(before), poolerSettings(after)];
  // With no file to go by, it is taken to run as it should.
  return 'pgbouncer.ini' in before && AT_START.some((name) => was[name] !== is[name]);
}

export function proxyChanges(spec: Spec, { kind }: Proxy, before: Files, after: Files): Change[] {
  const key = PROXY_KEYS[kind];
  if (!('routes' in before))
    return listenPorts(spec, kind).map(([name, port]) => ({
      kind: 'proxy',
      name: `${key}.${name}`,
      after: String(port),
    }));
  const [was, is] = [poolerSettings(before), poolerSettings(after)];
  const settings = Object.keys({ ...was, ...is })
    .filter((name) => was[name] !== is[name])
    .map((name): Change => ({
      kind: 'proxy',
      name: `${key} ${name}`,
      before: was[name],
      after: is[name],
      restart: AT_START.includes(name),
    }));
  // How servers are found and checked is pgsteady's own business, and differs between its releases.
  const rows = (files: Files, name: string): string[] =>
    activeLines(files[name] ?? '').map((line) =>
      masked(line.replace(/\thost=.*| (?:check|backup|init-addr) .*/, '').replaceAll('\t', ' ')),
    );
  const lines = ['hba.conf', 'haproxy.cfg', 'routes'].flatMap((file) => {
    const [old, now, name] = [rows(before, file), rows(after, file), `${key} ${file}`];
    return [
      ...old.filter((line) => !now.includes(line)).map((line): Change => ({ kind: 'proxy-line', name, before: line })),
      ...now.filter((line) => !old.includes(line)).map((line): Change => ({ kind: 'proxy-line', name, after: line })),
    ];
  });
  return [...settings, ...lines];
}
