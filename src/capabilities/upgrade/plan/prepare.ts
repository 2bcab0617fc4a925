// All of an upgrade that is slow or doubtful. It comes first, while the cluster serves.
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { type Part, serverPart } from '../../../core/plan/parts.js';
import type { Change } from '../../../core/plan/plan.js';
import { needed } from '../../../core/spec/needs.js';
import { machineOf } from '../../../host/machine.js';
import { listOf } from '../../../text.js';
import { packagesOf } from '../../software/index.js';
import { icuChangeOf } from './consent.js';
import { layoutOf, upgradeOf } from './server.js';
import { UPGRADE, serversToUpgrade, wantedMajor } from './state.js';

/** Such as postgresql-15-cron and postgresql-plperl-15. Undefined for a package that is of no one version. */
function successorOf(name: string, from: number, to: number): string | undefined {
  const next = name.replace(new RegExp(`^(postgresql(?:-.+)?)-${from}(?=-|$)`), `$1-${to}`);
  return next === name ? undefined : next;
}

function installOn(draft: Draft, node: Node, part: Part): void {
  const [major, { layout, packages: installed = [] }] = [
    wantedMajor(draft),
    node.seen?.upgrade ?? { layout: layoutOf(node) },
  ];
  const isMissing = (name: string): boolean =>
    !installed.includes(name) && !node.seen?.software?.packages.includes(name);
  const packages = [`postgresql-${major}`, ...packagesOf(draft.spec)].filter(isMissing);
  const ifOffered = [...new Set([...installed, ...packagesOf(draft.spec)])]
    .flatMap((name) => successorOf(name, layout.major, major) ?? [])
    .filter((name) => isMissing(name) && !packages.includes(name) && name !== `postgresql-client-${major}`);
  // One that is not on offer stays missing, which the check then judges.
  if (packages.length === 0 && (ifOffered.length === 0 || node.seen?.upgrade?.icuChange !== undefined)) return;
  const changes = [...packages, ...ifOffered].map((name): Change => ({ kind: 'package', name, after: 'installed' }));
  const successors = ifOffered.length > 0 ? `; ${listOf(ifOffered)} only if on offer` : '';
  draft.add(
    node,
    { action: 'install-version', packages, ifOffered },
    { reason: `PostgreSQL ${major}, beside ${layout.major}${successors}`, changes, parallel: true, part },
  );
}

export function installNewVersion(draft: Draft, nodes: readonly Node[], part?: Part): void {
  if (draft.spec.postgres.packages === 'preinstalled') return;
  const remote = nodes.filter(({ server }) => !server.local);
  const isFirstOnMachine = (node: Node): boolean =>
    remote.find(({ server }) => machineOf(server) === machineOf(node.server)) === node;
  for (const node of remote.filter(isFirstOnMachine)) installOn(draft, node, part ?? serverPart(node));
}

function installOnOtherMachines(draft: Draft): void {
  const major = wantedMajor(draft);
  for (const { machine, purpose, packages } of needed(draft.spec, 'machines'))
    if (packages.includes(`postgresql-${major}`) && draft.spec.postgres.packages !== 'preinstalled')
      draft.add(
        { name: machine.host },
        { action: 'install-version', packages, ifOffered: [], machine },
        { reason: `PostgreSQL ${major}, for the ${purpose}`, parallel: true, part: UPGRADE },
      );
}

function warnOfOldPackages(draft: Draft): void {
  for (const name of draft.spec.postgres.extraPackages) {
    const next = successorOf(name, draft.major, wantedMajor(draft));
    if (next)
      draft.warn(undefined, `postgres.extraPackages names ${name}. A server that is added later needs ${next}.`);
  }
}

/** What an earlier run has checked is checked again only if the upgrade `goesAhead`. */
export function prepareUpgrade(draft: Draft, goesAhead: boolean): void {
  const [{ primary }, nodes] = [draft, serversToUpgrade(draft)];
  if (draft.options.failed) return;
  warnOfOldPackages(draft);
  installNewVersion(draft, nodes, UPGRADE);
  if (goesAhead) installOnOtherMachines(draft);
  for (const node of nodes.filter(
    ({ hasData, seen }) => hasData && (goesAhead || seen?.upgrade?.icuChange === undefined),
  ))
    draft.add(
      node,
      {
        action: 'check-upgrade',
        upgrade: upgradeOf(draft, node),
        primary: { server: primary.name, layout: layoutOf(primary) },
        consentedIcu: goesAhead ? icuChangeOf(draft) : undefined,
      },
      {
        reason: `try the settings, the extensions and the disk with PostgreSQL ${wantedMajor(draft)}${node === primary ? ', and run pg_upgrade --check' : ''}`,
        parallel: true,
        part: UPGRADE,
      },
    );
}
