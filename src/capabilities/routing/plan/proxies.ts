// Installs, configures and removes poolers and balancers.
import { portsOf } from '../../../core/plan/config/desired.js';
import { forgetHbaLines } from '../../../core/plan/config/hba.js';
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import { ROLLOUT } from '../../../core/plan/parts.js';
import { updateRecord } from '../../../core/plan/record.js';
import { needed } from '../../../core/spec/needs.js';
import { lagsByDesign } from '../../../core/spec/spec.js';
import type { Files } from '../../../host/files.js';
import { renderHbaRule } from '../../../postgres/hba.js';
import { listOf } from '../../../text.js';
import { catalogOf, membershipsOf } from '../../access/index.js';
import { hasOwnTls, heldBy, rootsToVerify } from '../../tls/index.js';
import type { BalancerDesign } from '../host/balancer-files.js';
import { filesOf } from '../host/files.js';
import { balancerMetricsSocket, proxyLayout } from '../host/layout.js';
import type { PoolerDesign } from '../host/pooler-files.js';
import { type Route, routeId } from '../host/route.js';
import type { ProxyFacts } from '../observe.js';
import { PROXY_KEYS, type Proxy, listenPorts } from '../spec/spec.js';
import { needsRestart, proxyChanges } from './changes.js';
import { proxyDatabase } from './own-database.js';
import { poolerRules } from './pooler-hba.js';
import { networksOf, rulesOfBalancer } from './server-hba.js';
import { isRecorded, proxyPart, routingState, verifiesIn } from './state.js';

const TITLES = { pooler: 'PgBouncer', balancer: 'HAProxy' };

function faultOf(draft: Draft, proxy: Proxy, { files, serving, taken }: ProxyFacts): string | undefined {
  const key = PROXY_KEYS[proxy.kind];
  const own = serving
    ? (/^ports\t(.*)/m
        .exec(files.routes ?? '')?.[1]
        ?.split(' ')
        .map(Number) ?? [])
    : [];
  const [name, port] =
    listenPorts(draft.spec, proxy.kind).find(([, each]) => taken.includes(each) && !own.includes(each)) ?? [];
  if (port !== undefined)
    return `${key}.${name ?? ''}: port ${port} on ${proxy.host} is taken by another process. Free it, or choose another port.`;
  const blind = draft.nodes.filter((node) => node.managed && !node.leaving && networksOf(proxy, node).length === 0);
  return blind.length === 0
    ? undefined
    : `${key}.hosts: ${listOf(namesOf(blind))} cannot resolve ${proxy.address}. Give it the \`address\` that it connects from.`;
}

/** Those of the spec that can be worked on. The others are reported. */
function usableProxies(draft: Draft): { proxy: Proxy; facts: ProxyFacts }[] {
  return (draft.observation.proxies ?? []).flatMap(({ proxy, facts, leaving, message = '' }) => {
    if (leaving || draft.isHeldUp(proxyPart(proxy))) return [];
    const fault = facts && faultOf(draft, proxy, facts);
    if (fault !== undefined) draft.reportSpecFault(undefined, fault);
    else if (facts) return { proxy, facts };
    else if (isRecorded(draft, proxy))
      draft.warn(
        undefined,
        `${message} Its ${proxy.kind} is left as it is, and its clients may see errors in a restart.`,
      );
    else draft.refusePart(undefined, `${PROXY_KEYS[proxy.kind]}.hosts: ${message}`);
    return [];
  });
}

export function installProxies(draft: Draft): void {
  const usable = usableProxies(draft);
  if (
    usable.some(
      ({ proxy }) => !draft.record?.proxies?.some(({ kind, host }) => kind === proxy.kind && host === proxy.host),
    )
  )
    updateRecord(draft, 'write down the poolers and balancers, so that a later run can find them');
  for (const { proxy, facts } of usable.filter((each) => !routingState(draft).installed.has(each.proxy))) {
    const parts = [...(facts.installed ? [] : [TITLES[proxy.kind]]), ...(facts.hasClient ? [] : ['psql'])];
    if (draft.spec.postgres.packages === 'preinstalled') {
      draft.reportSpecFault(
        undefined,
        `${PROXY_KEYS[proxy.kind]}.hosts: ${proxy.host} lacks ${listOf(parts)}, and postgres.packages is preinstalled.`,
      );
      continue;
    }
    // One apt at a time on a machine that is both.
    const parallel = usable.every((other) => other.proxy === proxy || other.proxy.host !== proxy.host);
    draft.add(
      proxy,
      { action: 'install-proxy', proxy, program: !facts.installed, client: !facts.hasClient },
      { reason: `${listOf(parts)} from the distribution`, parallel, part: proxyPart(proxy) },
    );
    routingState(draft).installed.add(proxy);
  }
}

function routesOf(draft: Draft, proxy: Proxy): Route[] {
  return draft.nodes
    .filter(({ built, retired }) => built && !retired)
    .flatMap((node) => {
      const { address } = node.server;
      const roots = rootsToVerify(draft, proxy, [node], routingState(draft).verifying.has(proxy));
      const route = {
        address,
        readable: !lagsByDesign(node.server),
        roots,
        major: draft.major,
        database: proxyDatabase(draft),
      };
      return portsOf(draft, node).map((port) => ({ ...route, port }));
    });
}

function designOf(draft: Draft, proxy: Proxy): PoolerDesign | BalancerDesign | undefined {
  const { pooler, loadBalancer, postgres, roles } = draft.spec;
  const routes = routesOf(draft, proxy);
  if (proxy.kind === 'balancer')
    return (
      loadBalancer && {
        balancer: loadBalancer,
        routes,
        clients: rulesOfBalancer(draft, proxy, draft.primary).clients,
        ...(needed(draft.spec, 'proxyMetrics').includes(proxy.kind) && {
          metricsSocket: balancerMetricsSocket(draft.spec.name),
        }),
      }
    );
  const { rules } = poolerRules(postgres.hba, membershipsOf(roles, catalogOf(draft)));
  return (
    pooler && {
      pooler,
      routes,
      hba: rules.map(renderHbaRule),
      certified: hasOwnTls(draft) && heldBy(draft, proxy)?.certificate !== undefined,
    }
  );
}

function reasonFor(
  proxy: Proxy,
  facts: ProxyFacts,
  before: Files | undefined,
  restart: boolean,
  changed: boolean,
): string {
  const title = TITLES[proxy.kind];
  if (!before)
    return 'routes' in facts.files
      ? `${title} is not running`
      : `${title}, and a tracker that finds the primary for it`;
  if (restart) return `${title} has to restart for this, which ends its clients' sessions`;
  return `${changed ? `bring ${title} in line` : 'renew its passwords and its units'}; open sessions go on`;
}

/** Its tracker hears the primary, and has settled on another server. By itself it never goes back. */
function isMisled({ primary }: Draft, facts: ProxyFacts, primaryId: string): boolean {
  const wasServing = primary.seen?.live?.inRecovery === false;
  return wasServing && facts.answering?.includes(primaryId) === true && facts.primary !== primaryId;
}

export function configureProxies(draft: Draft): void {
  const { primary, spec } = draft;
  const routing = routingState(draft);
  for (const { proxy, facts } of usableProxies(draft).filter((each) => routing.installed.has(each.proxy))) {
    const design = designOf(draft, proxy);
    if (!design) continue;
    const layout = proxyLayout(spec.name, proxy.kind);
    const [before, files] = [routing.serving.get(proxy), filesOf(layout, design, facts.version)];
    const changed = Object.entries(files).some(([name, text]) => before?.[name] !== text);
    const id = routeId({ address: primary.server.address, port: draft.portOf(primary) });
    const misled = !routing.configured.has(proxy) && isMisled(draft, facts, id);
    const isSound = facts.intact && facts.passwordsFit && !facts.blind && !misled;
    if (!changed && (routing.configured.has(proxy) || isSound)) continue;
    const restart = before !== undefined && needsRestart(before, files);
    draft.add(
      proxy,
      { action: 'configure-proxy', proxy, design, restart, primary: { name: primary.name, id } },
      {
        reason: misled
          ? `lead its clients to ${primary.name}, which ends their sessions on another server`
          : reasonFor(proxy, facts, before, restart, changed),
        impact: restart ? 'write-pause' : before ? 'reload' : 'none',
        changes: proxyChanges(spec, proxy, before ?? facts.files, files),
        part: proxyPart(proxy),
        needs: [ROLLOUT],
      },
    );
    routing.serving.set(proxy, files);
    routing.configured.add(proxy);
    routing.verifying[verifiesIn(files) ? 'add' : 'delete'](proxy);
  }
}

/** A proxy of the spec's that does not serve, and that a leaving one's clients may have been told to use. */
function missingReplacement(draft: Draft, { kind }: Proxy): Proxy | undefined {
  const wanted = draft.observation.proxies?.filter(({ leaving }) => !leaving) ?? [];
  const alike = wanted.filter(({ proxy }) => proxy.kind === kind);
  const candidates = alike.length > 0 ? alike : wanted;
  const idle = candidates.filter(({ proxy }) => !routingState(draft).serving.has(proxy));
  // One that has served, and is away now, replaces nothing while another serves.
  return idle.find(({ proxy, facts }) => facts ?? (!isRecorded(draft, proxy) || idle.length === candidates.length))
    ?.proxy;
}

/** With `all`, those that the spec has too. */
export function removeProxies(draft: Draft, all = false): void {
  for (const { proxy, facts, message = '' } of draft.observation.proxies?.filter(({ leaving }) => leaving || all) ??
    []) {
    if (facts?.serving && draft.waitsForWindow) continue;
    const replacement = !all && facts?.serving && missingReplacement(draft, proxy);
    if (replacement) {
      draft.refusePart(
        undefined,
        `The ${proxy.kind} on ${proxy.host} is not removed until ${proxyPart(replacement)} works.`,
      );
      continue;
    }
    if (!facts) draft.warn(undefined, `${message} Its ${proxy.kind} is forgotten without being stopped.`);
    else if (Object.keys(facts.files).length > 0 || facts.tls.trust.length > 0) {
      const reason = `stop ${TITLES[proxy.kind]}, which ends its clients' sessions, and delete its files`;
      draft.add(proxy, { action: 'remove-proxy', proxy }, { reason, impact: facts.serving ? 'write-pause' : 'none' });
    }
    routingState(draft).removed.add(proxy);
    forgetHbaLines(draft);
    routingState(draft).serving.delete(proxy);
    routingState(draft).verifying.delete(proxy);
  }
}
