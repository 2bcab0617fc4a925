// Makes hosts ready, and the first server of a new cluster.
import { restorePrimary, restoreText } from '../backup/plan/restore.js';
import { refuseBuildOverBackups } from '../backup/plan/sites.js';
import { installSoftware } from '../software/plan/install.js';
import { listOf } from '../text.js';
import { provideCertificates } from '../tls/plan/certificates.js';
import { unresolvedPeers } from './hba.js';
import { restartTarget, startUp } from './configure.js';
import { commitRuleOf } from './desired.js';
import type { Draft } from './draft.js';
import { hasLocale } from './identity.js';
import { type Node, namesOf } from './node.js';
import { recordWrite } from './record.js';

/** Installs packages on these nodes, has their servers start at boot, and gives them certificates. `urgent` leaves out what can wait. */
export function prepareHosts(draft: Draft, nodes: Node[], urgent = false): void {
  installSoftware(draft, nodes, urgent);
  for (const node of nodes)
    if (node.managed && !node.prepared && !(node.leaving && node.seen?.record)) addPrepareStep(draft, node);
  if (!urgent) provideCertificates(draft);
}

export function addPrepareStep(draft: Draft, node: Node): void {
  const reason = node.server.local
    ? "make pgsteady's directory beside the data"
    : 'start at boot, behind the boot check';
  draft.add(node, { action: 'prepare' }, { reason, parallel: true });
  node.prepared = true;
}

/** A server whose rules would leave a peer out is not configured at all. */
export function checkAddresses(draft: Draft): void {
  const unresolved = draft.nodes
    .filter((node) => node.managed && !node.leaving)
    .flatMap((node) => {
      const peers = unresolvedPeers(draft, node).filter((peer) => peer.seen && !peer.leaving);
      if (peers.length === 0) return [];
      const addresses = listOf(peers.map(({ server }) => server.address));
      const message = `${node.name} cannot resolve ${addresses}. Give ${listOf(namesOf(peers))} an \`address\` that the other servers can dial.`;
      return { message, server: node.name };
    });
  draft.refuseAll(unresolved);
}

export function buildPrimary(draft: Draft): void {
  const { spec } = draft;
  const node = draft.node(spec.primary);
  const { seen } = node;
  const unseen = draft.nodes.filter((other) => !other.seen && !other.leaving);
  if (unseen.length > 0) {
    draft.refuse(
      undefined,
      `A cluster is built only when every server can be seen, since ${listOf(namesOf(unseen), 'or')} may hold its data.`,
    );
  }
  if (!seen || !node.managed)
    return draft.refuse(node, `${node.name} is in maintenance, so the cluster cannot be built on it.`);
  refuseBuildOverBackups(draft);
  const { encoding, locale = hasLocale(seen, 'C.UTF-8') ? 'C.UTF-8' : 'C' } = spec.postgres.initdb;

  draft.primary = node;
  draft.record &&= { ...draft.record, promotion: { ...draft.record.promotion, server: node.name } };
  prepareHosts(draft, draft.nodes);
  node.hasData = node.built = true;
  const write = recordWrite(draft, {
    primary: node.name,
    initdb: { encoding, locale },
    restored: spec.restore && restoreText(spec.restore),
  });
  const aside = seen.data.kind === 'unfinished' ? `${node.server.dataDir}.aside` : undefined;
  const reason = `a new cluster in ${encoding}, ${locale}, with checksums`;
  if (spec.restore) restorePrimary(draft, node, spec.restore, write, aside);
  else draft.add(node, { action: 'initdb', encoding, locale, aside, write }, { reason });

  node.follows = [];
  node.commitRule = commitRuleOf(undefined, { ...spec.postgres.settings, ...node.server.settings });
  const { startup, changes } = startUp(draft, node, restartTarget(draft, node));
  node.writable = true;
  draft.add(node, { action: 'start', startup }, { reason: 'as the primary', changes });
}

/** Every server keeps the replication password, and the role takes it. */
export function shareCredentials(draft: Draft): void {
  const { primary } = draft;
  const works = draft.nodes.filter(({ seen }) => seen?.live?.roleReady);
  // A standby may not have replayed a change of the role yet, so a running primary's word counts first.
  const verified =
    works.find((node) => node === primary) ?? works.find(() => !primary.seen?.live || !primary.seen.passwordPrint);
  const keeper = verified ?? [primary, ...draft.nodes].find(({ seen }) => seen?.passwordPrint);
  const print = keeper?.seen?.passwordPrint;
  const copyTo = draft.nodes.filter(
    (node) => node.managed && !node.leaving && (!print || node.seen?.passwordPrint !== print),
  );
  const setRole = !verified && primary.managed;
  if ((!setRole && copyTo.length === 0) || (!keeper && !setRole)) return;
  const parts = [
    ...(setRole
      ? [keeper ? 'make sure of the replication role' : 'a replication role, with a generated SCRAM password']
      : []),
    ...(copyTo.length > 0
      ? [`keep ${setRole ? 'its' : 'the replication'} password on ${listOf(namesOf(copyTo))}`]
      : []),
  ];
  draft.add(
    primary,
    { action: 'credentials', keptBy: keeper?.name, setRole, copyTo: namesOf(copyTo) },
    { reason: parts.join('; ') },
  );
}
