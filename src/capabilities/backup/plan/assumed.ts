// Archiving and backups as a build leaves them, for a plan that contacts no server.
import type { Observation, SeenServer } from '../../../core/observe/state.js';
import type { Build } from '../../../core/plan/assumed.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Plan, Step } from '../../../core/plan/plan.js';
import type { Layout } from '../../../core/server/layout.js';
import type { Spec } from '../../../core/spec/spec.js';
import { memoized } from '../../../memo.js';
import { RETENTION_FILE, authorizedLines, destinationOf, retentionFile } from '../host/setup.js';
import type { BackupInfo, RepositoryState } from '../observe/info.js';
import type { BackupObservation, ServerBackupFacts, SetupFacts } from '../observe/state.js';

const KEY = 'a key';
const BLANK: SetupFacts = {
  files: {},
  publicKeys: {},
  authorized: [],
  storedSecrets: [],
  staleSecrets: [],
  hostKeys: [],
  repository: { kind: 'unknown' },
  // Nothing is warned of that only the hosts could show.
  sharedPath: { exists: true, hasStanza: true, fileSystem: 'nfs' },
};
const LATEST: BackupInfo = {
  label: 'latest',
  type: 'full',
  started: 0,
  ended: Infinity,
  firstSegment: '',
  startLsn: 0,
  endLsn: 0,
  bytes: 0,
  storedBytes: 0,
  needs: [],
  damaged: false,
};
const IN_USE: RepositoryState = { kind: 'read', systemId: '0', major: 0, backups: [LATEST] };

export function blankBackupFacts(layout: Layout): ServerBackupFacts {
  return {
    ...BLANK,
    layout,
    now: NaN,
    units: {},
    timers: {},
    overrides: [],
    hasRestoreSetup: false,
    hasScratch: false,
    unknownZone: false,
    archiveLacksNext: false,
    jobRunning: false,
    pgbackrest: layout.instance === undefined ? 'installed' : undefined,
  };
}

function settledSetup({ backup }: Spec, steps: readonly Step[]): Partial<SetupFacts> {
  const configured = steps
    .map(({ operation }) => operation)
    .findLast((operation) => operation.action === 'configure-backup');
  if (!configured) return {};
  const keys = Object.fromEntries(configured.keys.map(({ file }) => [file, KEY]));
  const files = { ...configured.files, ...keys, ...(backup && { [RETENTION_FILE]: retentionFile(backup.retention) }) };
  return {
    files,
    publicKeys: Object.fromEntries(Object.keys(keys).map((file) => [file.replace(/^peers\/|\.pub$/g, ''), KEY])),
    authorized: authorizedLines(configured.setup, files),
    storedSecrets: configured.secrets,
    ...(backup && { pgbackrest: 'installed', repository: IN_USE }),
  };
}

const stepsByServer = memoized(({ steps }: Plan) => {
  const byServer = new Map<string, Step[]>();
  for (const step of steps) byServer.set(step.server, [...(byServer.get(step.server) ?? []), step]);
  return byServer;
});

export function settledBackupFacts(
  { server, backup: blank }: SeenServer,
  { draft: { spec }, plan, now }: Build,
): ServerBackupFacts | undefined {
  const steps = stepsByServer(plan).get(server.name) ?? [];
  const units =
    steps.map(({ operation }) => operation).findLast((operation) => operation.action === 'schedule')?.units ?? {};
  const timers = Object.keys(units).filter((name) => name.endsWith('.timer'));
  return (
    blank && {
      ...blank,
      ...settledSetup(spec, steps),
      units,
      now,
      hasScratch: true,
      checkedTimeline: 1,
      timers: Object.fromEntries(timers.map((name) => [name, { running: true, since: now }])),
      verified: spec.archive && destinationOf(spec),
    }
  );
}

/** It also takes from `servers` what they knew of a repository that the spec no longer names. */
export function assumedBackups(spec: Spec, servers: SeenServer[], build?: Build): BackupObservation {
  const [now, was] = [spec.backup?.repository, build?.draft.spec.backup?.repository];
  const same = build !== undefined && now?.id === was?.id && now?.place === was?.place;
  for (const { backup } of same ? [] : servers) if (backup) backup.repository = { kind: 'unknown' };
  const hostSteps =
    build?.plan.steps.filter(({ operation }) => operation.action === 'configure-backup' && operation.setup.machine) ??
    [];
  return {
    repositoryHost: now?.host && { seen: true, ...BLANK, ...(same && settledSetup(build.draft.spec, hostSteps)) },
    source: { host: spec.restore?.repository.host && { seen: true, ...BLANK }, catalogue: { kind: 'unknown' } },
  };
}

function upgradedRepository(repository: RepositoryState, { record }: Draft): RepositoryState {
  if (repository.kind !== 'read' || !record?.systemId || repository.systemId === record.systemId) return repository;
  return { kind: 'read', systemId: record.systemId, major: record.major, backups: [] };
}

export function upgradedBackupFacts({ backup }: SeenServer, layout: Layout, draft: Draft): Partial<SeenServer> {
  if (!backup) return {};
  const repository = upgradedRepository(backup.repository, draft);
  return { backup: { ...backup, layout, repository, verified: undefined, checkedTimeline: 1, queue: undefined } };
}

export function upgradedRepositoryHost({ backups }: Observation, draft: Draft): Partial<Observation> {
  const host = backups?.repositoryHost;
  if (!host?.seen) return {};
  return {
    backups: { ...backups, repositoryHost: { ...host, repository: upgradedRepository(host.repository, draft) } },
  };
}
