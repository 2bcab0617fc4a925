// Minor updates. Every host fetches the packages before anything stops, and each installs them just before its own restart.
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { ROLLOUT } from '../../../core/plan/parts.js';
import { machineOf } from '../../../host/machine.js';
import { listOf } from '../../../text.js';
import { isWithdrawn, reportWithdrawnPin } from './install.js';
import { compareVersions, softwareState } from './state.js';

function installedOn({ seen }: Node): string | undefined {
  return seen?.software?.version;
}

function members(draft: Draft): Node[] {
  return draft.nodes.filter(({ managed, leaving }) => managed && !leaving);
}

export function fetchMinorVersion(draft: Draft): void {
  const { minorVersion: minor, packages } = draft.spec.postgres;
  if (minor === undefined) return;
  const others = members(draft).filter(
    (node) =>
      (installedOn(node) ?? minor) !== minor &&
      (node.seen?.data.kind === 'cluster' || !softwareState(draft).installing.has(node)),
  );
  const due = others.filter((node) => {
    const [version = '', offered = []] = [installedOn(node), node.seen?.software?.offered];
    if (node.server.local || packages === 'preinstalled')
      draft.reportSpecFault(
        node,
        `postgres.minorVersion is ${minor}, and ${node.name} has ${version}, which pgsteady does not install there. Install it, or change the key.`,
      );
    else if (!isWithdrawn(minor, offered)) return true;
    else if (compareVersions(version, minor) > 0 && draft.nodes.some((other) => installedOn(other) === minor))
      draft.warn(
        node,
        `${node.name} has PostgreSQL ${version}, since apt no longer offers ${minor}. Raise postgres.minorVersion to bring the others up to it.`,
      );
    else reportWithdrawnPin(draft, node, offered);
    return false;
  });
  for (const node of due) {
    if (softwareState(draft).fetched.has(machineOf(node.server))) continue;
    softwareState(draft).fetched.add(machineOf(node.server));
    if (node.seen?.software?.fetched === minor) continue;
    const gate = node.seen?.software?.offered?.includes(minor)
      ? ''
      : '; whether it is on offer is checked first, once the index is refreshed';
    draft.add(
      node,
      { action: 'fetch', minor },
      { reason: `download PostgreSQL ${minor}, before anything stops${gate}`, parallel: true },
    );
  }
}

/** The programs that a running server has to be restarted for, if any. */
export function newerProgramsFor(draft: Draft, node: Node): string[] {
  const { spec } = draft;
  const software = softwareState(draft);
  const { live, software: facts } = node.seen ?? {};
  if (software.current.has(node) || !live || facts?.version === undefined) return [];
  const version = (software.fetched.has(machineOf(node.server)) && spec.postgres.minorVersion) || facts.version;
  if (version !== live.version) return [`PostgreSQL ${version}, where it runs ${live.version}`];
  return facts.replaced ? [`the build of PostgreSQL ${version} that is installed now`] : [];
}

/** For a server that is about to start, or to stop and start. */
export function upgradeBeforeStart(draft: Draft, node: Node): void {
  const [software, machine, minor] = [softwareState(draft), machineOf(node.server), draft.spec.postgres.minorVersion];
  if (minor !== undefined && software.fetched.has(machine) && !software.upgraded.has(machine)) {
    software.upgraded.add(machine);
    const changes = [
      { kind: 'package', name: 'PostgreSQL', before: installedOn(node), after: minor, restart: true } as const,
    ];
    draft.add(node, { action: 'upgrade', minor }, { reason: `install ${minor}, which its next start loads`, changes });
  }
  // One that starts before the fetch, as in a failover, still has its update to come.
  if (minor === undefined || software.upgraded.has(machine) || (installedOn(node) ?? minor) === minor)
    software.current.add(node);
}

/** A pin holds against unattended upgrades too. */
export function holdPackages(draft: Draft): void {
  const held = draft.spec.postgres.minorVersion !== undefined && draft.spec.postgres.packages !== 'preinstalled';
  for (const node of members(draft).filter(({ server }) => !server.local)) {
    const facts = node.seen?.software;
    // apt lifts the hold from whatever it upgrades.
    const inPlace = held
      ? facts?.holds && facts.held && !softwareState(draft).upgraded.has(machineOf(node.server))
      : !facts?.holds;
    if (!inPlace)
      draft.add(
        node,
        { action: 'hold', held },
        {
          reason: held ? 'keep other upgrades away from the pinned version' : 'let upgrades install new versions again',
          part: `the hold on ${node.name}`,
          needs: [ROLLOUT],
        },
      );
  }
  const newest = installedOn(draft.primary) ?? '';
  const behind = draft.standbys.filter(
    (node) => node.seen?.data.kind === 'cluster' && compareVersions(installedOn(node) ?? newest, newest) < 0,
  );
  if (!held && behind.length > 0)
    draft.warn(
      undefined,
      `The primary has PostgreSQL ${newest}, which ${listOf(namesOf(behind))} ${behind.length > 1 ? 'lack' : 'lacks'}. Set postgres.minorVersion to bring all to one version.`,
    );
}
