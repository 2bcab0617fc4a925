// Gives every server, and the repository host, its way to the cluster's own archive.
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { isFormerIdentity } from '../../../core/server/record.js';
import { listOf } from '../../../text.js';
import { destinationOf, hostSetup } from '../host/setup.js';
import { archivePlace } from '../spec/spec.js';
import { ARCHIVE } from './parts.js';
import { type SetupDesign, hostDesign, hostParty, mayDrill, partyOf, serverDesign } from './setup-design.js';
import { type SetupWork, addSetupSteps, obstacleTo, workFor } from './setup-steps.js';
import { type BackupState, backupState } from './state.js';

type Setups = NonNullable<BackupState['setups']>;

export function ownDesigns(draft: Draft): SetupDesign[] {
  const { spec, observation } = draft;
  const repository = spec.backup?.repository;
  const servers = draft.nodes.filter(({ leaving }) => !leaving).map((node) => partyOf(node));
  const observed = observation.backups?.repositoryHost;
  const facts = observed?.seen ? observed : undefined;
  const host =
    repository?.host && hostParty(repository, hostSetup(repository, repository.host), repository.host, facts);
  const onServers = servers.flatMap((party) => {
    const { node } = party;
    if (!node?.seen?.backup || !party.facts) return [];
    const peers = host ? [host] : spec.backup?.from === 'standby' ? servers.filter((other) => other !== party) : [];
    return serverDesign(draft, party, node, node.seen.backup, repository, peers);
  });
  return [...(host && facts ? [hostDesign(draft, host, facts, repository, servers)] : []), ...onServers];
}

/** It has its source's system identifier, and so has every other copy of that source. */
function isNewlyRestored(draft: Draft): boolean {
  const { spec } = draft;
  const backups = backupState(draft);
  return spec.restore !== undefined && !backups.wasArchiving;
}

/** Why the repository must not be used as it is, if so. */
function repositoryFault(draft: Draft, works: SetupWork[]): string | undefined {
  const { repository: state } = backupState(draft);
  const repository = draft.spec.backup?.repository;
  if (!repository) return undefined;
  const { place, stanza, key } = repository;
  const systemId = draft.found?.systemId;
  if (
    state.kind === 'read' &&
    systemId !== undefined &&
    state.systemId !== systemId &&
    !isFormerIdentity(draft.found, state.systemId)
  )
    return `${place} holds the backups of another cluster named "${stanza}": its system identifier is ${state.systemId}, and this cluster's is ${systemId}. Choose another path.`;
  if (state.kind === 'read' && state.backups.length > 0 && isNewlyRestored(draft))
    return `${place} holds the backups of an earlier cluster named "${stanza}", restored from the same source. Choose another path.`;
  const rekeyed = works.some(({ design: { facts, secrets } }) => {
    const differs =
      facts.staleSecrets.includes('encryptionKey') ||
      facts.storedSecrets.includes('encryptionKey') !== secrets.includes('encryptionKey');
    return differs && facts.repository.kind === 'read' && facts.files.settings?.includes(repository.id);
  });
  return rekeyed
    ? `${key}.encryptionKey is not what ${place} was made with, and pgBackRest cannot change that. Put it back, or start a new repository under another path.`
    : undefined;
}

/** An empty cluster must not be built where the user expects the old one, nor write among its backups. */
export function refuseBuildOverBackups(draft: Draft): void {
  const { spec } = draft;
  const backups = backupState(draft);
  const { repository: state } = backups;
  if (!spec.backup) return;
  const { place } = spec.backup.repository;
  if (state.kind === 'failed') draft.refusePlan(undefined, `The repository cannot be read: ${state.message}`);
  if (state.kind === 'read' || state.kind === 'closed') {
    draft.refusePlan(
      undefined,
      `${place} holds the backups of an earlier cluster named "${spec.name}", and a repository belongs to one system identifier. Give backup.repository another path; to bring the data back, also name this one under \`restore.from\`.`,
    );
  }
}

/** A repository that was in use and now looks empty is more likely a volume that is not mounted. */
function mayStartAfresh(draft: Draft): boolean {
  const { spec, primary } = draft;
  const backups = backupState(draft);
  const facts = primary.seen?.backup;
  const looksEmpty = spec.backup
    ? backups.repository.kind === 'empty'
    : spec.archive?.directory !== undefined && backups.repository.kind !== 'failed' && !facts?.sharedPath.hasStanza;
  if (!looksEmpty || facts?.verified !== destinationOf(spec)) return true;
  const { token, granted } = draft.consent('repository', [primary], [facts.verified, facts.queue?.oldest]);
  const message = `${archivePlace(spec)} has been archived to, and now holds nothing of "${spec.name}". If its volume is not mounted, mount it. If it is lost, consent to starting a new one.`;
  if (!granted) draft.refusePart(primary, message, token);
  return granted;
}

function planSetups(draft: Draft): Setups {
  if (draft.isHeldUp(ARCHIVE)) return { ready: new Set(), renewed: new Set() };
  const works = ownDesigns(draft).map((design) => workFor(design, draft.spec.backup?.version));
  for (const { design, differences } of works) {
    const { node } = design.party;
    const drills = node && mayDrill(draft.spec, node);
    if (drills && !node.seen?.backup?.hasScratch && differences.length === 0) differences.push("the drills' directory");
  }
  const nodesOf = (some: SetupWork[]): Node[] => some.flatMap(({ design }) => design.party.node ?? []);
  const due = works.filter(({ differences }) => differences.length > 0);
  const renewed = due.filter(({ renewsAccess }) => renewsAccess);
  const needsWork = works.some(({ differences, renewsAccess }) => differences.length > 0 || renewsAccess);
  const fault = repositoryFault(draft, works) ?? (needsWork ? obstacleTo(draft, works) : undefined);
  if (fault !== undefined && draft.wasUnbuilt) draft.refusePlan(undefined, fault);
  if (fault !== undefined) draft.refusePart(undefined, fault);
  if (fault !== undefined || !mayStartAfresh(draft)) return { ready: new Set(), renewed: new Set() };

  const { repository } = backupState(draft);
  if (repository.kind === 'failed') {
    // Only a change on the machine that failed to read it can be the cure.
    const cured = renewed.some(({ design }) => design.facts.repository.kind === 'failed');
    if (!cured) {
      const waiting = listOf(namesOf(nodesOf(due)));
      if (waiting)
        draft.refusePart(undefined, `Archiving is not set up on ${waiting} while the repository cannot be read.`);
      return { ready: new Set(nodesOf(works.filter((work) => !due.includes(work)))), renewed: new Set() };
    }
    backupState(draft).repository = { kind: 'unknown' };
  }
  const isFromBeforeUpgrade = repository.kind === 'read' && isFormerIdentity(draft.found, repository.systemId);
  const owner = isFromBeforeUpgrade ? repository.systemId : draft.found?.systemId;
  addSetupSteps(draft, works, ARCHIVE, isNewlyRestored(draft) ? 'none' : (owner ?? 'none'));
  const throughHost = renewed.some(({ design }) => !design.party.node);
  return { ready: new Set(nodesOf(works)), renewed: new Set(nodesOf(throughHost ? works : renewed)) };
}

/** It adds its steps once, however often it is called. */
export function provideSetups(draft: Draft): Setups {
  return (backupState(draft).setups ??= planSetups(draft));
}
