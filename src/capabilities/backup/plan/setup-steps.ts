// The steps that bring setups in line with their designs.
import type { Draft } from '../../../core/plan/draft.js';
import type { Part } from '../../../core/plan/parts.js';
import type { Change } from '../../../core/plan/plan.js';
import type { Files } from '../../../host/files.js';
import { machineOf } from '../../../host/machine.js';
import { listOf } from '../../../text.js';
import { HOLD_FILE, RETENTION_FILE, authorizedLines, optionsIn, secretFileName } from '../host/setup.js';
import { type SecretName, archivePlace } from '../spec/spec.js';
import { withKeepChange } from './keep.js';
import type { PeerKey } from './operations.js';
import type { SetupDesign } from './setup-design.js';
import { backupState } from './state.js';
import { installsPackages, versionMismatch } from './versions.js';

export interface SetupWork {
  design: SetupDesign;
  files: Files;
  keys: PeerKey[];
  keep: string[];
  newKeys: string[];
  newSecrets: SecretName[];
  /** What is not as it should be, in words. Empty for a setup that needs no step. */
  differences: string[];
  /** The way to the repository changes, which may be what cures it. */
  renewsAccess: boolean;
}

const PARTS: [pattern: RegExp, words: string][] = [
  [/^pgbackrest\.conf$/, "pgBackRest's options"],
  [/^settings$/, "the jobs' settings"],
  [/^peers\//, 'its peers'],
  [/^holds-/, 'the hold on the version of pgBackRest'],
  [/^/, "pgsteady's scripts"],
];

function isAuthorized({ party: { setup }, facts }: SetupDesign, files: Files): boolean {
  return authorizedLines(setup, files).sort().join() === facts.authorized.toSorted().join();
}

/** `version` is the one that the spec gives for pgBackRest. */
export function workFor(design: SetupDesign, version?: string): SetupWork {
  const { party, facts, peers, needsKeys, secrets, repository } = design;
  const files = { ...design.files };
  const keys: PeerKey[] = [];
  for (const peer of peers) {
    const file = `peers/${peer.alias}.pub`;
    const key = peer.facts?.publicKeys[party.alias];
    if (!peer.facts) {
      for (const [name, text] of Object.entries(facts.files))
        if (name.replace(/\.\w+$/, '') === `peers/${peer.alias}`) files[name] = text;
    } else if (key !== undefined && needsKeys) files[file] = key;
    else if (needsKeys) keys.push({ file, from: peer.setup, madeFor: party.alias });
  }
  const aliases = needsKeys ? peers.map(({ alias }) => alias) : [];
  const newKeys = aliases.filter(
    (alias) => !(alias in facts.publicKeys) && peers.some((peer) => peer.alias === alias && peer.facts),
  );
  const newSecrets = secrets.filter((name) => !facts.storedSecrets.includes(name) || facts.staleSecrets.includes(name));
  // What was kept of one repository says nothing about another.
  const samePlace = repository !== undefined && facts.files.settings?.includes(`REPOSITORY_ID='${repository.id}'`);
  const kept = samePlace ? [RETENTION_FILE] : [];
  const names = [...new Set([...Object.keys(files), ...Object.keys(facts.files)])].filter(
    (name) => !kept.includes(name),
  );
  const otherVersion = version !== undefined && facts.pgbackrest !== version;
  // apt lifts the hold from whatever it installs.
  const unheld = facts.holdLifted === true || otherVersion;
  const changed = names.filter((name) => files[name] !== facts.files[name] || (name === HOLD_FILE && unheld));
  const lacksDirectory = design.directories.some((directory) =>
    directory === repository?.path ? !facts.sharedPath.exists : false,
  );
  const differences = [
    ...changed.flatMap((name) => PARTS.find(([pattern]) => pattern.test(name))?.[1] ?? []),
    ...(keys.length + newKeys.length > 0 || !isAuthorized(design, files) ? ['its peers'] : []),
    ...[...newSecrets, ...facts.storedSecrets.filter((name) => !secrets.includes(name))].map((name) => `the ${name}`),
    ...(lacksDirectory ? ["the repository's directory"] : []),
  ];
  return {
    design,
    files,
    keys,
    newKeys,
    newSecrets,
    differences: [...new Set(differences)],
    keep: [
      ...kept,
      ...secrets.map(secretFileName),
      ...aliases.flatMap((alias) => [`keys/${alias}`, `keys/${alias}.pub`]),
    ],
    renewsAccess:
      otherVersion || newSecrets.length > 0 || changed.includes('pgbackrest.conf') || changed.includes('pgbackrest'),
  };
}

function changesOf({ design: { facts, repository }, files, newSecrets }: SetupWork): Change[] {
  const [before, after] = [optionsIn(facts.files['pgbackrest.conf']), optionsIn(files['pgbackrest.conf'])];
  if (!repository) return [];
  if (!('pgbackrest.conf' in facts.files)) return [{ kind: 'backup', name: repository.key, after: repository.place }];
  const options = [...new Set([...Object.keys(before), ...Object.keys(after)])].filter(
    (name) => before[name] !== after[name],
  );
  return [
    ...options.map((name): Change => ({ kind: 'backup', name, before: before[name], after: after[name] })),
    ...newSecrets.map((name): Change => ({
      kind: 'backup',
      name: `${repository.key}.${name}`,
      before: '(secret)',
      after: '(another)',
    })),
  ];
}

/** Why these setups cannot be set up, if so. */
export function obstacleTo(draft: Draft, works: SetupWork[]): string | undefined {
  const designs = works.map(({ design }) => design).filter(({ repository }) => repository);
  for (const { design, newSecrets } of works) {
    const key = newSecrets
      .map((name) => `${design.repository?.key ?? ''}.${name}`)
      .find((name) => name in (draft.observation.backups?.unresolved ?? {}));
    if (key !== undefined) return `${key} cannot be used: ${draft.observation.backups?.unresolved?.[key] ?? ''}.`;
  }
  const lacking = designs.find(({ facts }) => facts.pgbackrest === undefined)?.party;
  if (lacking?.machine.local)
    return 'This machine has no pgBackRest. Install it: sudo apt-get install pgbackrest, or brew install pgbackrest.';
  if (lacking && draft.spec.postgres.packages === 'preinstalled')
    return `${lacking.machine.host} has no pgBackRest, and postgres.packages is preinstalled. Install it, or change that key.`;
  const pinned = pinnedVersion(draft, works);
  if (pinned === undefined) {
    const talking = designs.filter(({ needsKeys }) => needsKeys);
    return versionMismatch(talking.map(({ party, facts }) => ({ name: party.setup.name, version: facts.pgbackrest })));
  }
  const other = designs.find(({ facts }) => facts.pgbackrest !== pinned);
  if (!other || installsPackages(draft.spec)) return undefined;
  return `backup.version is ${pinned}, and ${other.party.setup.name} has ${other.facts.pgbackrest ?? ''}, which pgsteady does not install there. Install it, or change the key.`;
}

/** The repository host of a restore's source is another cluster's, and its version is not this spec's to change. */
function pinnedVersion({ spec }: Draft, works: SetupWork[]): string | undefined {
  return works.some(({ design }) => design.repository?.key === 'backup.repository') ? spec.backup?.version : undefined;
}

function addPreparations(draft: Draft, works: SetupWork[], part: Part): void {
  const installing = backupState(draft).installed;
  const pinned = pinnedVersion(draft, works);
  const ofPeers = works.find(({ design }) => design.needsKeys && design.facts.pgbackrest)?.design.facts.pgbackrest;
  for (const { design, newKeys } of works) {
    const { setup, machine } = design.party;
    const before = design.facts.pgbackrest;
    const isDue = before === undefined || (pinned !== undefined && before !== pinned);
    const install = design.repository !== undefined && isDue && !installing.has(machineOf(machine));
    if (install) installing.add(machineOf(machine));
    if (!install && newKeys.length === 0) continue;
    const peers = design.peers.filter(({ alias }) => newKeys.includes(alias)).map((peer) => peer.setup.name);
    const parts = [
      ...(install ? [pinned === undefined ? 'install pgBackRest' : `install pgBackRest ${pinned}`] : []),
      ...(peers.length > 0 ? [`make a restricted SSH key for ${peers.length > 4 ? 'each peer' : listOf(peers)}`] : []),
    ];
    const changes: Change[] = install && before ? [{ kind: 'package', name: 'pgBackRest', before, after: pinned }] : [];
    draft.add(
      setup,
      { action: 'prepare-backup', setup, install, version: pinned ?? ofPeers, keysFor: newKeys },
      { reason: parts.join('; '), changes, parallel: true, part },
    );
  }
}

/** The repository host must come first in `works`: the servers test their way to it. `owner` is as in the operation. */
export function addSetupSteps(draft: Draft, works: SetupWork[], part: Part, owner?: string): void {
  addPreparations(draft, works, part);
  for (const work of works.filter(({ differences }) => differences.length > 0)) {
    const { design, files, keys, keep, newSecrets, differences } = work;
    const { party, repository, directories, facts } = design;
    const place = repository?.place ?? archivePlace(draft.spec);
    const isSource = repository?.key === 'restore.from.repository';
    const gate = repository ? '; it is tried first' : '';
    const reason =
      'settings' in facts.files
        ? `renew ${listOf(differences)}`
        : `${isSource ? 'read-only access' : 'the way'} to ${place}${gate}`;
    const reachedBy = party.node && repository?.host && !isSource ? design.peers[0]?.alias : undefined;
    const details = { reason, changes: changesOf(work), parallel: party.node !== undefined, part };
    draft.add(
      party.setup,
      {
        action: 'configure-backup',
        setup: party.setup,
        files,
        keys,
        keep,
        directories,
        repository,
        secrets: newSecrets,
        owner,
        reachedBy,
      },
      repository ? details : withKeepChange(draft, details),
    );
  }
}
