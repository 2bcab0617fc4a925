// Archiving and backups under another spec than the one that they were observed with.
import type { Observation } from '../../../core/observe/state.js';
import type { Projection } from '../../../core/plan/assumed.js';
import type { ObservedHost, SetupFacts } from '../observe/state.js';
import { archivePlace } from '../spec/spec.js';

const PLACE_KEYS = [['path'], ['host'], ['s3', 'bucket'], ['s3', 'endpoint']];

function hasMoved({ isEdited }: Projection): boolean {
  return (
    isEdited('archive', 'directory') ||
    PLACE_KEYS.some(
      (keys) => isEdited('backup', 'repository', ...keys) && !isEdited('backup', 'repository', 'host', 'ssh'),
    )
  );
}

function projectedSetup<Facts extends SetupFacts>(projection: Projection, facts: Facts): Facts {
  const { spec, isEdited } = projection;
  // A repository's encryption key cannot change, so one from a new place is still the same.
  const rotated = facts.storedSecrets.filter(
    (name) => name !== 'encryptionKey' && isEdited('backup', 'repository', ...name.split('.')),
  );
  const kept = { ...facts, staleSecrets: [...new Set([...facts.staleSecrets, ...rotated])] };
  if (!hasMoved(projection)) return spec.backup ? kept : { ...kept, repository: { kind: 'unknown' } };
  // Nothing is warned of that only the hosts could show.
  const sharedPath = { exists: false, hasStanza: false, fileSystem: 'nfs' };
  return { ...kept, sharedPath, repository: { kind: spec.backup ? 'empty' : 'unknown' } };
}

function projectedHost(projection: Projection): ObservedHost | undefined {
  const { spec, observation, blank, isEdited, isUnknown, assumeNew } = projection;
  const [machine, found] = [spec.backup?.repository.host, observation.backups?.repositoryHost];
  if (!machine) return undefined;
  const isAnother = isEdited('backup', 'repository', 'host') && !isEdited('backup', 'repository', 'host', 'ssh');
  if (found && !isAnother && !isUnknown(machine)) return found.seen ? projectedSetup(projection, found) : found;
  assumeNew(machine.host, machine);
  return blank.backups?.repositoryHost;
}

export function projectedBackups(projection: Projection): Partial<Observation> {
  const { spec, observation, blank, isEdited, assume } = projection;
  if (spec.archive && hasMoved(projection)) assume(`${archivePlace(spec)} is empty, and can be written to`);
  if (Object.keys(spec.backup?.repository.secrets ?? {}).length > 0)
    assume("the repository's keys are the same, while they come from the same places");
  const hasNewSource = spec.restore !== undefined && isEdited('restore', 'from');
  if (hasNewSource) assume('restore.from has a backup that reaches the target');
  return {
    servers: observation.servers.map((observed) =>
      observed.seen && observed.backup
        ? { ...observed, backup: projectedSetup(projection, observed.backup) }
        : observed,
    ),
    backups: {
      ...observation.backups,
      repositoryHost: projectedHost(projection),
      source: (hasNewSource ? blank : observation).backups?.source,
    },
  };
}
