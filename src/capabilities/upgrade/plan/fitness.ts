// Whether the cluster can be upgraded at all, as far as a plan can tell. The first steps ask the new version itself.
import { differingNames } from '../../../core/plan/config/changes.js';
import { restartTarget } from '../../../core/plan/config/configure.js';
import { quorumFor } from '../../../core/plan/config/desired.js';
import type { Draft } from '../../../core/plan/draft.js';
import { isSlow, namesOf, whyLeftAlone } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { establishPrimary } from '../../../core/plan/primary/leadership.js';
import { withNoWriter } from '../../../core/plan/primary/who-leads.js';
import { countOf, listOf } from '../../../text.js';
import { hasOlderVersion, serversToUpgrade, upgradeState, wantedMajor } from './state.js';

/** The trial start beside the old version has its own values for these, so a bad one would be found too late. */
const UNTRIED_SETTINGS = [
  'listen_addresses',
  'unix_socket_directories',
  'shared_buffers',
  'huge_pages',
  'huge_page_size',
  'logging_collector',
];

function applyFirst({ major }: Draft): string {
  return `Apply the spec with postgres.version ${major} first.`;
}

/** Says whether the primary is serving. One that an earlier attempt has left stopped is started, and no more is done. */
export function findPrimary(draft: Draft): boolean {
  const pastReturn = draft.nodes.find(({ seen }) => seen?.upgrade?.stage === 'committed');
  if (pastReturn && !pastReturn.server.maintenance)
    draft.refusePlan(
      undefined,
      `${pastReturn.name} is past the point of no return. Put right what has stopped its upgrade, and apply again.`,
    );
  const isServing = draft.nodes.some(({ writable, managed }) => writable && managed);
  const wasLeftStopped =
    !isServing && upgradeState(draft).onRecord?.stage === 'begun' && withNoWriter(draft).is === 'stopped';
  if (!isServing && !wasLeftStopped)
    draft.refusePlan(
      undefined,
      `An upgrade needs a primary that takes writes, and is not in maintenance. ${applyFirst(draft)}`,
    );
  establishPrimary(draft);
  if (wasLeftStopped) draft.warn(draft.primary, `The upgrade is planned again once ${draft.primary.name} runs.`);
  return isServing;
}

/** Those that can confirm the first commit of the new version, in the order in which they are tried. */
export function confirmingStandbys(draft: Draft): { standbys: Node[]; count: number } {
  const { standbys: listed = [], count = 0 } = quorumFor(draft.spec, draft.primary) ?? {};
  const standbys = listed
    .flatMap((name) => draft.find(name) ?? [])
    .filter((node) => node.managed && node.streamsFrom === draft.primary && !isSlow(node));
  return { standbys, count };
}

function serverFault(draft: Draft, node: Node): string | undefined {
  const { name, server, seen } = node;
  const alone = `${name} cannot do that in an upgrade. ${applyFirst(draft)}`;
  if (node.leaving) return `To leave the cluster: ${alone}`;
  if (server.maintenance || !node.built) return undefined;
  if (hasOlderVersion(node, draft.major)) return `${name} has not had the last upgrade yet. ${applyFirst(draft)}`;
  if (!node.managed)
    return `${name} ${whyLeftAlone(node)}. Bring it back, or give it \`maintenance: true\` to upgrade without it.`;
  if (node.hasData && draft.portOf(node) !== server.port) return `To move to another port: ${alone}`;
  if (node.hasData && node.walDir !== server.walDir) return `To move its WAL: ${alone}`;
  const changed = seen?.live ? differingNames(draft, node.inForce, restartTarget(draft, node)) : [];
  const untried = changed.filter((setting) => UNTRIED_SETTINGS.includes(setting));
  if (untried.length > 0) return `To change ${listOf(untried)}: ${alone}`;
  return seen?.upgrade?.localFault;
}

function quorumFault(draft: Draft): string | undefined {
  const { standbys, count } = confirmingStandbys(draft);
  if (standbys.length >= count) return undefined;
  const present = standbys.length > 0 ? `only ${listOf(namesOf(standbys))}` : 'none';
  return `Every write would stall after the upgrade: commits wait for ${countOf(count, 'standby')}, and ${present} of the list streams from ${draft.primary.name}. ${applyFirst(draft)}`;
}

export function packageFault(draft: Draft, { server, seen }: Node): string | undefined {
  const [major, { packages: source }] = [wantedMajor(draft), draft.spec.postgres];
  const { packages, offered = [] } = seen?.upgrade ?? {};
  if (server.local || !packages || packages.includes(`postgresql-${major}`)) return undefined;
  if (source === 'preinstalled')
    return `${server.host} has no PostgreSQL ${major}, and postgres.packages is preinstalled. Install postgresql-${major}, or change that key.`;
  if (source !== 'distribution' || offered.length === 0 || offered.includes(major)) return undefined;
  return `The distribution on ${server.host} has PostgreSQL ${listOf(offered.map(String))}, not ${major}. Set postgres.packages to pgdg.`;
}

function contentFaults({ observation: { inventory, secrets }, primary }: Draft): string[] {
  const prepared = primary.seen?.live?.preparedTransactions ?? 0;
  return [
    ...(typeof inventory === 'string' ? [`The databases cannot be read: ${inventory}`] : []),
    ...[...(secrets?.problems ?? [])].map(([key, problem]) => `${key} cannot be used: ${problem}.`),
    ...(prepared > 0
      ? [
          `${primary.name} has ${countOf(prepared, 'prepared transaction')}, which pg_upgrade cannot carry over. Commit or roll back what pg_prepared_xacts lists.`,
        ]
      : []),
  ];
}

export function requireFitCluster(draft: Draft): void {
  const { restart, rebuild } = draft.options;
  if (restart ?? rebuild)
    draft.refusePlan(
      undefined,
      `The spec asks for a major upgrade. For this command, set postgres.version to ${draft.major}.`,
    );
  const faults = [
    ...draft.nodes.map((node) => serverFault(draft, node)),
    ...serversToUpgrade(draft).map((node) => packageFault(draft, node)),
    quorumFault(draft),
    ...contentFaults(draft),
  ];
  draft.refusePlanIfAny([...new Set(faults)].flatMap((message) => (message === undefined ? [] : { message })));
}
