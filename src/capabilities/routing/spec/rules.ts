import type { Problem } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { machineOf } from '../../../host/machine.js';
import { PROXY_KEYS, listenPorts } from './spec.js';

/** PgBouncer's settings that follow from other keys, and what to do instead. */
const DERIVED: [pattern: RegExp, hint: string][] = [
  [/^listen_port$/, 'Use `pooler.port`.'],
  [/^pool_mode$/, 'Use `pooler.mode`.'],
  [/^default_pool_size$/, 'Use `pooler.poolSize`.'],
  [/^reserve_pool_size$/, 'Use `pooler.reservePoolSize`.'],
  [/^max_client_conn$/, 'Use `pooler.maxClients`.'],
  [/^auth_/, 'Use `postgres.hba` and `roles`.'],
  [/^(?:unix_socket_|user$|pidfile$|conffile$)/, 'Remove it.'],
];

function* settingRules({ pooler, tls }: Spec): Generator<Problem> {
  for (const [name, value] of Object.entries(pooler?.settings ?? {})) {
    const path = ['pooler', 'settings', name];
    const isTls =
      (tls.mode ?? 'unmanaged') !== 'unmanaged' && /^(?:client|server)_tls_(?:sslmode|\w+_file)$/.test(name);
    const hint = isTls ? 'Use `tls`.' : DERIVED.find(([pattern]) => pattern.test(name))?.[1];
    if (hint !== undefined) yield { path, inKey: true, cause: `pgsteady manages ${name} itself.`, hint };
    else if (!/^[a-z_]+$/.test(name))
      yield { path, inKey: true, cause: 'PgBouncer has no such setting.', hint: 'Check its name.' };
    else if (/\p{Cc}/u.test(value))
      yield { path, cause: 'The value has a line break or a control character.', hint: 'Write it on one line.' };
  }
}

export function* routingProblems(spec: Spec): Generator<Problem> {
  const listeners = new Map(spec.servers.map((server) => [`${machineOf(server)} ${server.port}`, server.name]));
  for (const kind of ['pooler', 'balancer'] as const) {
    const proxies = spec.proxies.filter((proxy) => proxy.kind === kind);
    for (const [index, proxy] of proxies.entries()) {
      const path = [PROXY_KEYS[kind], 'hosts', index];
      if (proxy.local || spec.servers.some(({ local }) => local)) {
        yield {
          path,
          cause: `A ${kind} runs under systemd, so it and the servers must be on SSH hosts.`,
          hint: 'Use SSH hosts, or remove it.',
        };
        continue;
      }
      if (proxies.findIndex(({ name }) => name === proxy.name) < index) {
        yield { path, cause: `"${proxy.name}" is listed twice.`, hint: 'Keep one.' };
        continue;
      }
      for (const [key, port] of listenPorts(spec, kind)) {
        const rival = listeners.get(`${machineOf(proxy)} ${port}`);
        listeners.set(`${machineOf(proxy)} ${port}`, `${PROXY_KEYS[kind]}.${key}`);
        if (rival !== undefined)
          yield {
            path: [PROXY_KEYS[kind], key],
            cause: `${rival} already uses port ${port} on ${proxy.host}.`,
            hint: 'Choose another port.',
          };
      }
    }
  }
  yield* settingRules(spec);
}
