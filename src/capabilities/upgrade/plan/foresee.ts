// The servers as an upgrade will leave them. The rest of its plan is made from this, and is made again when it is due.
import type { Observation, ObservedServer, SeenServer } from '../../../core/observe/state.js';
import { type Assumptions, liveOf, withFacts } from '../../../core/plan/assumed.js';
import { limitsInForce } from '../../../core/plan/config/limits.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Layout } from '../../../core/server/layout.js';
import { shippedCatalogue } from '../../../postgres/catalogue.js';
import { upgradedLayout } from '../layout.js';
import { type ServerUpgrade, upgradeState } from './state.js';

function running(draft: Draft, node: Node, { major, config }: ServerUpgrade): Partial<SeenServer> {
  const { now = 0, versionedLocales = [], ...lasting } = draft.primary.seen?.live ?? {};
  return {
    data: {
      kind: 'cluster',
      major,
      systemId: draft.record?.systemId ?? '',
      fenced: !draft.isPrimary(node),
      shutDown: false,
      walDir: node.walDir,
      limits: limitsInForce(draft, node),
      timeline: 1,
      history: [],
      position: 1,
      oldestWal: 0,
    },
    written: { ...config, origins: {}, tampered: [] },
    running: true,
    live: { ...lasting, ...liveOf(draft, node, now), catalogue: shippedCatalogue(major), versionedLocales },
  };
}

function upgradedServer(draft: Draft, node: Node, seen: SeenServer, layout: Layout): SeenServer {
  const { upgraded, bundle } = upgradeState(draft);
  const { upgrade, isLinked } = upgraded.get(node) ?? {};
  return {
    ...seen,
    server: node.server,
    host: { ...seen.host, major: layout.major, installed: true, configDir: layout.configDir, portUser: undefined },
    data: { kind: 'empty' },
    written: undefined,
    running: false,
    live: undefined,
    ...(isLinked && upgrade && running(draft, node, upgrade)),
    prepared: true,
    recordIntact: true,
    commandLine: {},
    configEdited: false,
    election: undefined,
    startFailure: undefined,
    aheadOf: undefined,
    upgrade: { layout, oldDirectories: [], bundle: bundle?.keptBy === node.name ? bundle : undefined },
  };
}

/** Undefined unless the draft upgrades a server, under a primary that was seen to run. */
export function observationAfterUpgrade(assumptions: readonly Assumptions[], draft: Draft): Observation | undefined {
  const { upgraded } = upgradeState(draft);
  const { observation, record } = draft;
  if (upgraded.size === 0 || !record || !draft.primary.seen?.live) return undefined;
  const servers = draft.nodes.map((node): ObservedServer => {
    const upgrade = upgraded.get(node)?.upgrade;
    if (!node.seen?.record || !(upgrade ?? node.managed)) return node.observed;
    const seen = { ...node.seen, record: { server: node.name, record } };
    if (!upgrade) return { ...seen, live: seen.live && { ...seen.live, slots: [...node.slots.values()] } };
    const layout = upgradedLayout(upgrade.from, upgrade);
    const next = upgradedServer(draft, node, seen, layout);
    return withFacts({ assumptions }, next, (own) => own.upgradedServer?.(next, layout, draft));
  });
  const next = { ...observation, servers };
  return upgraded.has(draft.primary)
    ? withFacts<Observation>({ assumptions }, next, (own) => own.upgradedCluster?.(next, draft))
    : next;
}
