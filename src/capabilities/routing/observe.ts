// Looks at the poolers and balancers. Their passwords are compared here, so none is sent.
import * as z from 'zod';
import { recordAmong } from '../../core/observe/members.js';
import type { Survey } from '../../core/observe/observer.js';
import { type Probe, line, sectionsFrom, sectionsUnder } from '../../core/observe/sections.js';
import type { ObservedServer } from '../../core/observe/state.js';
import { recordedMachine, sshFromRecord } from '../../core/server/record.js';
import type { Spec } from '../../core/spec/spec.js';
import { PgsteadyError } from '../../errors.js';
import { type Files, SOUND_UNIT } from '../../host/files.js';
import { shellOn } from '../../host/host.js';
import { linesOf } from '../../text.js';
import { type TlsFacts, namesFor, tlsFactsOf } from '../tls/index.js';
import { SECRET_FILES, rolesOf } from './host/files.js';
import { proxyInputs, proxyLayout } from './host/layout.js';
import { routingScripts } from './scripts.js';
import { type Proxy, listenPorts } from './spec/spec.js';

declare module '../../core/observe/state.js' {
  interface Observation {
    /** The spec's, and then those that have left it. */
    proxies?: ObservedProxy[];
  }
}

declare module '../../core/server/record.js' {
  interface ClusterRecord {
    proxies?: RecordedProxy[];
  }
}

const recordedProxy = z.object({ kind: z.enum(['pooler', 'balancer']), ...recordedMachine.shape });

export type RecordedProxy = z.output<typeof recordedProxy>;

export const PROXIES_ON_RECORD = { proxies: z.array(recordedProxy).optional() };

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
  /** The server that its tracker takes for the primary, as `address:port`, if that one answers. */
  primary?: string;
  /** The servers that answer its tracker. */
  answering?: string[];
  /** The primary lacks the function by which the tracker asks a standby for its upstream. */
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

function factsOf(
  { spec, passwordOn }: Survey,
  proxy: Proxy,
  probe: Probe,
  servers: readonly ObservedServer[],
): ProxyFacts {
  const layout = proxyLayout(spec.name, proxy.kind);
  const all = sectionsUnder(probe, 'file:');
  const secrets = Object.values(SECRET_FILES).map(({ name }) => name);
  const keeper = servers.filter((observed) => observed.seen).find(({ live }) => live?.roleReady);
  const units = line(probe, 'units').split('\n\n').map(linesOf);
  const [primary = ''] = line(probe, 'primary').split(' ');
  const answering = linesOf(line(probe, 'answering'));
  const healthy = [...SOUND_UNIT, 'DropInPaths='];
  return {
    installed: probe.has('version'),
    hasClient: probe.has('client'),
    version: /\d+\.\d+/.exec(probe.get('version') ?? line(probe, 'offered'))?.[0],
    files: Object.fromEntries(Object.entries(all).filter(([name]) => !secrets.includes(name))),
    passwordsFit: rolesOf(proxy).every((role) => {
      const [file, password] = [SECRET_FILES[role], passwordOn(keeper, role)];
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

/** Those that the record names, and the spec no longer does. */
export function formerProxies(spec: Spec, servers: readonly ObservedServer[]): Proxy[] {
  // The same address under another host name is the same machine.
  const stays = ({ kind, host, address }: RecordedProxy): boolean =>
    spec.proxies.some((proxy) => proxy.kind === kind && (proxy.host === host || proxy.address === address));
  return (recordAmong(spec, servers)?.proxies ?? [])
    .filter((proxy) => !stays(proxy))
    .map(({ ssh, ...proxy }) => ({ ...proxy, name: proxy.host, local: false, ssh: sshFromRecord(ssh, spec.ssh) }));
}

/** The spec's are looked at while the servers are. */
export async function observeProxies(survey: Survey): Promise<ObservedProxy[]> {
  const { spec, connections, servers } = survey;
  const observeProxy = async (proxy: Proxy, leaving: boolean): Promise<ObservedProxy> => {
    try {
      const PORTS = listenPorts(spec, proxy.kind)
        .map(([, port]) => port)
        .join(' ');
      const shell = shellOn(await connections.hostOf(proxy));
      const probe = await sectionsFrom(shell, proxy.host, routingScripts.probe, {
        ...proxyInputs(proxyLayout(spec.name, proxy.kind)),
        PORTS,
      });
      return { proxy, leaving, facts: factsOf(survey, proxy, probe, await servers) };
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      return { proxy, leaving, message: error.message };
    }
  };
  const former = servers.then((seen) =>
    Promise.all(formerProxies(spec, seen).map((proxy) => observeProxy(proxy, true))),
  );
  return (await Promise.all([Promise.all(spec.proxies.map((proxy) => observeProxy(proxy, false))), former])).flat();
}
