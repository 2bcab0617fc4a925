// Looks at the poolers and balancers. Their passwords are compared here, so none is sent.
import { PgsteadyError } from '../../errors.js';
import type { Connections } from '../../core/server/connection.js';
import type { Files } from '../../core/server/files.js';
import { shellOn } from '../../host/host.js';
import { type RecordedProxy, sshFromRecord } from '../../core/server/record.js';
import { recordAmong } from '../../core/observe/members.js';
import { derivedPasswordOn } from '../../core/observe/passwords.js';
import { type Probe, line, sectionsFrom, sectionsUnder } from '../../core/observe/sections.js';
import type { ObservedServer } from '../../core/observe/state.js';
import type { Spec } from '../../core/spec/spec.js';
import { linesOf } from '../../text.js';
import { tlsFactsOf } from '../tls/observe/certificates.js';
import type { TlsFacts } from '../tls/observe/state.js';
import { namesFor } from '../tls/spec/spec.js';
import { SECRET_FILES, rolesOf } from './host/files.js';
import { proxyInputs, proxyLayout } from './host/layout.js';
import { routingScripts } from './scripts.js';
import { type Proxy, listenPorts } from './spec/spec.js';

export interface ProxyFacts {
  installed: boolean;
  hasClient: boolean;
  /** Of PgBouncer: the version that is installed, or else the one that would be. */
  version?: string;
  /** Without those that hold a password. */
  files: Files;
  passwordsFit: boolean;
  /** The program runs; and every unit runs, starts at boot and is as its file says. */
  serving: boolean;
  intact: boolean;
  /** Those of the spec's ports that something listens on. */
  taken: number[];
  /** The server that its scout takes for the primary, as `address:port`, if that one answers. */
  primary?: string;
  /** The servers that answer its scout. */
  answering?: string[];
  /** The primary lacks the function by which the scout asks a standby for its upstream. */
  blind?: boolean;
  tls: TlsFacts;
}

export interface ObservedProxy {
  proxy: Proxy;
  /** The record names it, and the spec no longer does. */
  leaving: boolean;
  /** Absent if it cannot be seen, as `message` says. */
  facts?: ProxyFacts;
  message?: string;
}

function factsOf(spec: Spec, proxy: Proxy, probe: Probe, servers: readonly ObservedServer[]): ProxyFacts {
  const layout = proxyLayout(spec.name, proxy.kind);
  const all = sectionsUnder(probe, 'file:');
  const secrets = Object.values(SECRET_FILES).map(({ name }) => name);
  const keeper = servers.filter((observed) => observed.seen).find(({ live }) => live?.roleReady);
  const units = line(probe, 'units').split('\n\n').map(linesOf);
  const [primary = ''] = line(probe, 'primary').split(' ');
  const answering = linesOf(line(probe, 'answering'));
  const healthy = ['ActiveState=active', 'UnitFileState=enabled', 'NeedDaemonReload=no', 'DropInPaths='];
  return {
    installed: probe.has('version'),
    hasClient: probe.has('client'),
    version: /\d+\.\d+/.exec(probe.get('version') ?? line(probe, 'offered'))?.[0],
    files: Object.fromEntries(Object.entries(all).filter(([name]) => !secrets.includes(name))),
    passwordsFit: rolesOf(proxy).every((role) => {
      const [file, password] = [SECRET_FILES[role], derivedPasswordOn(keeper, role)];
      return file && file.name in all && (password === undefined || all[file.name] === file.text(password));
    }),
    serving: units.some((state) => state.includes(`Id=${layout.unit}`) && state.includes('ActiveState=active')),
    intact: units.every((state) =>
      healthy.every((fact) =>
        state.some(
          (row) => row === fact || (fact.endsWith('=') && row.startsWith(fact) && !row.includes(layout.runtime)),
        ),
      ),
    ),
    taken: linesOf(line(probe, 'taken')).map(Number),
    primary: answering.includes(primary) ? primary : undefined,
    answering,
    blind: line(probe, 'blind') !== '',
    tls: tlsFactsOf(probe, layout.directory, namesFor(spec, proxy)),
  };
}

function formerProxy(spec: Spec, { ssh, ...proxy }: RecordedProxy): Proxy {
  return { ...proxy, name: proxy.host, local: false, ssh: sshFromRecord(ssh, spec.ssh) };
}

/** The spec's are looked at while the servers are. */
export async function observeProxies(
  spec: Spec,
  connections: Connections,
  servers: Promise<readonly ObservedServer[]>,
): Promise<ObservedProxy[]> {
  const look = async (proxy: Proxy, leaving: boolean): Promise<ObservedProxy> => {
    try {
      const PORTS = listenPorts(spec, proxy.kind)
        .map(([, port]) => port)
        .join(' ');
      const shell = shellOn(await connections.hostOf(proxy));
      const probe = await sectionsFrom(shell, proxy.host, routingScripts.probe, {
        ...proxyInputs(proxyLayout(spec.name, proxy.kind)),
        PORTS,
      });
      return { proxy, leaving, facts: factsOf(spec, proxy, probe, await servers) };
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      return { proxy, leaving, message: error.message };
    }
  };
  const former = servers.then((seen) => {
    const recorded = recordAmong(spec, seen)?.proxies ?? [];
    // The same address under another host name is the same machine.
    const stays = ({ kind, host, address }: RecordedProxy): boolean =>
      spec.proxies.some((proxy) => proxy.kind === kind && (proxy.host === host || proxy.address === address));
    return Promise.all(recorded.filter((proxy) => !stays(proxy)).map((proxy) => look(formerProxy(spec, proxy), true)));
  });
  return (await Promise.all([Promise.all(spec.proxies.map((proxy) => look(proxy, false))), former])).flat();
}
