// The spec of a running cluster, with a list of what a spec cannot say.
import { Document, isScalar, visit } from 'yaml';
import { ImportNotes, type ImportedCluster, type Importer, importedSettings } from '../../../core/importer.js';
import type { SpecSource } from '../../../core/spec/load.js';
import { PASSWORD_LEFT_OUT } from '../../../core/spec/masking.js';
import { type Path, type Problem, SpecError, formatPath } from '../../../core/spec/problem.js';
import type { WrittenSpec } from '../../../core/spec/schema.js';
import { valueAt } from '../../../core/spec/shape.js';
import type { Spec } from '../../../core/spec/spec.js';
import { isContainer } from '../../../core/spec/texts.js';
import { isWithinLimits } from '../../../core/spec/yaml-file.js';
import { shippedCatalogue } from '../../../postgres/catalogue.js';
import { type Quorum, parseQuorum } from '../../../postgres/quorum.js';
import { listOf } from '../../../text.js';
import { type FoundServer, shown } from '../observe/discover.js';
import { linkSecurityOf } from '../observe/existing-service.js';
import { IMPROVED } from '../own.js';
import { importedRules } from './access-rules.js';
import { type Member, membersOf, witnessAmong } from './members.js';
import { type SettingValues, settingsOf } from './settings.js';

export interface ImportRequest {
  name: string;
  ssh: WrittenSpec['ssh'];
  importers: readonly Importer[];
  parse: (source: SpecSource) => Spec;
  /** A setting's value, without what a capability has wrapped it in. */
  plainSetting: (name: string, value: string) => string;
}

const SYNCHRONOUS_LEVELS = ['on', 'remote_write', 'remote_apply'] as const;

type WrittenSynchronous = NonNullable<NonNullable<WrittenSpec['replication']>['synchronous']>;

/** Those that the list names, that stream physical WAL from the primary, and that are none of the servers. */
function externalsAmong(
  quorum: Quorum,
  members: readonly Member[],
  primary: Member,
): NonNullable<WrittenSynchronous['external']> {
  const entries = primary.found.senders.flatMap(({ application, address, user, slot, isLogical }) => {
    const isNamed = quorum.standbys.some((listed) => listed.toLowerCase() === application.toLowerCase());
    if (!isNamed || isLogical || address === null || members.some((member) => member.application === application))
      return [];
    return [[application, { address, user, slot: slot ?? undefined }] as const];
  });
  return Object.fromEntries(entries);
}

function synchronousOf(
  members: readonly Member[],
  primary: Member,
  notes: ImportNotes,
): WrittenSynchronous | undefined {
  const direct = members.filter(
    ({ upstream, found }) => upstream === primary && shown(found, 'recovery_min_apply_delay') === '0',
  );
  const declared = [...primary.found.findings].map(([importer, own]) =>
    importer.quorum?.(
      own,
      direct.map(({ found }) => found.findings.get(importer)),
    ),
  );
  const quorum = declared.find(Boolean) ?? parseQuorum(shown(primary.found, 'synchronous_standby_names'));
  if (!quorum) return undefined;
  const external = externalsAmong(quorum, members, primary);
  const standbys = quorum.standbys.flatMap((listed) => {
    const matching = direct.filter(
      ({ application }) => listed === '*' || application?.toLowerCase() === listed.toLowerCase(),
    );
    const isAccountedFor = [primary.name, ...Object.keys(external)].some(
      (name) => name.toLowerCase() === listed.toLowerCase(),
    );
    if (matching.length === 0 && !isAccountedFor)
      notes.add(
        `"${listed}" is in the synchronous list, and is no direct standby among these servers. The takeover takes it out.`,
      );
    return matching.map(({ name }) => name);
  });
  const level = primary.found.files.settings.synchronous_commit?.toLowerCase() ?? 'on';
  const commit = SYNCHRONOUS_LEVELS.find((each) => each === level);
  if (!commit && !/^(?:true|yes|1)$/.test(level))
    notes.add(
      `synchronous_commit is ${level} beside a synchronous list. With this spec every commit waits for the list; to prevent that, set it by role.`,
    );
  return {
    method: quorum.method,
    count: quorum.count,
    standbys: [...new Set([...standbys, primary.name])],
    external: Object.keys(external).length > 0 ? external : undefined,
    commit: commit === 'on' ? undefined : commit,
  };
}

function replaysOnlyArchive({ found }: Member): boolean {
  return found.inRecovery && shown(found, 'primary_conninfo') === '' && shown(found, 'restore_command') !== '';
}

function noteReplication(members: readonly Member[], declaredSlots: readonly string[], notes: ImportNotes): void {
  const used = members.filter(({ found }) => found.inRecovery).map(({ found }) => shown(found, 'primary_slot_name'));
  for (const member of members) {
    const { name, found, upstream } = member;
    for (const slot of found.slots.filter((each) => !members.some((other) => other.slot === each.name))) {
      if (declaredSlots.includes(slot.name)) continue;
      const fate = used.includes(slot.name)
        ? "is replaced by one of pgsteady's, once its standby has moved"
        : `is left alone, and ${slot.failover ? 'follows a switchover only to a standby that syncs it' : 'does not follow a switchover'}`;
      notes.add(`The ${slot.type} slot ${slot.name} on ${name} ${fate}.`);
    }
    const security = found.inRecovery ? linkSecurityOf(shown(found, 'primary_conninfo')) : [];
    if (security.length > 0)
      notes.add(
        `${name} streams with ${listOf(security)}, which pgsteady's own link keeps only with tls.mode managed or provided.`,
      );
    for (const program of found.proxies)
      notes.add(
        `${program} runs on ${name}. It is left alone, and does not follow a switchover; \`pooler\` and \`loadBalancer\` set up ones that do.`,
      );
    if (found.inRecovery && !upstream && !replaysOnlyArchive(member))
      notes.add(`${name} streams from none of these servers. The spec has it stream from the primary.`);
    const followers = members.filter((other) => other.upstream === member).map(({ application }) => application);
    for (const { application, address } of found.senders.filter((sender) => !followers.includes(sender.application)))
      notes.add(
        `"${application}" streams from ${name}, at ${address ?? 'its socket'}. If it is a standby, import its host too.`,
      );
  }
  const [{ found } = { found: undefined }] = members;
  const improved = IMPROVED.filter((name) => found?.files.settings[name] === undefined);
  if (improved.length > 0) notes.add(`${listOf(improved)} change to pgsteady's defaults, by a reload.`);
  if (found && shown(found, 'data_checksums') === 'off' && shown(found, 'wal_log_hints') === 'off')
    notes.add('With no checksums and wal_log_hints off, a former primary is cloned again where it could be rewound.');
}

/** `covered` are the settings that the keys of a capability say. */
function documentOf(
  { name, ssh }: ImportRequest,
  members: Member[],
  primary: Member,
  covered: string[],
  notes: ImportNotes,
): object {
  const { major, version, port, initdb, extraPackages } = primary.found;
  const { common, own } = settingsOf(members, name, shippedCatalogue(major), notes);
  const synchronous = synchronousOf(members, primary, notes);

  const tidy = (parent: Path, values: SettingValues = {}): ReturnType<typeof importedSettings> =>
    importedSettings(
      Object.fromEntries(
        Object.entries(values).filter(
          ([key]) => !(key === 'synchronous_commit' && synchronous) && !covered.includes(key),
        ),
      ),
      parent,
      notes,
    );
  const serverOf = (member: Member): WrittenSpec['servers'][string] => {
    const { found, address, upstream } = member;
    const delay = shown(found, 'recovery_min_apply_delay');
    return {
      host: found.machine.host,
      address: address === found.machine.address ? undefined : address,
      port: found.port === port ? undefined : found.port,
      dataDir: found.dataDir,
      walDir: found.walDir,
      upstream: upstream === primary ? undefined : upstream?.name,
      source: replaysOnlyArchive(member) ? 'archive' : undefined,
      delay: found.inRecovery && delay !== '0' ? delay : undefined,
      ...[...primary.found.findings].reduce(
        (keys, [importer, own]) => ({
          ...keys,
          ...importer.serverKeys?.(own, member.application, found.findings.get(importer)),
        }),
        {},
      ),
      settings: tidy(['servers', member.name], own.get(member)),
    };
  };
  const retained = shown(primary.found, 'max_slot_wal_keep_size');
  return {
    name,
    primary: primary.name,
    ssh,
    servers: Object.fromEntries(members.map((member) => [member.name, serverOf(member)])),
    postgres: {
      version: major,
      packages: version.includes('pgdg') ? 'pgdg' : undefined,
      extraPackages: extraPackages.length > 0 ? extraPackages : undefined,
      port: port === 5432 ? undefined : port,
      initdb,
      settings: tidy(['postgres'], common),
      ...importedRules(members, notes),
    },
    replication: { synchronous, maxRetainedWal: retained === '-1' ? 'unlimited' : retained },
  };
}

/** What can be taken out of the spec for this problem. */
function remedyFor(
  importers: readonly Importer[],
  { path, cause }: Problem,
): { path: Path; outcome: string } | undefined {
  if (cause === PASSWORD_LEFT_OUT) return undefined;
  const ofSetting = path.at(-2) === 'settings' ? { path, isKept: false } : undefined;
  const remedy = importers.map((importer) => importer.remedy?.(path)).find(Boolean) ?? ofSetting;
  return (
    remedy && { path: remedy.path, outcome: remedy.isKept ? 'stays as it is' : 'the takeover needs consent to undo it' }
  );
}

/** Takes out what the spec's own rules refuse, and names whatever else has to be put right by hand. */
function prune({ importers, parse }: ImportRequest, document: unknown, notes: ImportNotes): void {
  try {
    parse({ document });
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    for (const problem of error.problems) {
      const { cause, hint } = problem;
      const { path = problem.path, outcome } = remedyFor(importers, problem) ?? {};
      const parent = valueAt(document, path.slice(0, -1));
      if (outcome !== undefined && isContainer(parent)) Reflect.deleteProperty(parent, path.at(-1) ?? '');
      notes.add(
        outcome === undefined
          ? `PUT RIGHT ${formatPath(path)}: ${cause} ${hint}`
          : `${formatPath(path)} is left out, and ${outcome}: ${cause}`,
      );
    }
  }
}

/** A capability may add keys to another's map. */
function merged(base: unknown, more: unknown): unknown {
  if (!isContainer(base) || !isContainer(more) || Array.isArray(more)) return more ?? base;
  const keys = Object.keys({ ...base, ...more });
  return Object.fromEntries(keys.map((key) => [key, merged(valueAt(base, [key]), valueAt(more, [key]))]));
}

interface Imported {
  yaml: string;
  notes: string[];
}

function importedWithout(omitted: readonly string[], all: readonly FoundServer[], request: ImportRequest): Imported {
  const notes = new ImportNotes();
  const witness = witnessAmong(all);
  const members = membersOf(
    all.filter((found) => found !== witness),
    (found) =>
      found.settings.some(
        ({ name, value }) => name === 'archive_command' && request.plainSetting(name, value) !== value,
      ),
  );
  const [primary] = members;
  if (!primary) throw new Error('A cluster was found with no primary.');
  for (const key of omitted) notes.add(`The ${key} are left out, and stay as they are: a spec cannot hold so many.`);

  const { findings } = primary.found;
  const covered: string[] = [];
  const cluster: ImportedCluster = {
    servers: members.map(({ name, found }) => ({ name, setting: (setting) => shown(found, setting) })),
    witnessHost: witness?.machine.host,
    ownDatabases: [...findings].flatMap(([importer, own]) => importer.ownDatabases?.(own) ?? []),
    omitted,
    notes,
    cover: (setting) => void covered.push(setting),
  };
  const keys = request.importers.map((importer) => importer.keys?.(cluster, findings.get(importer)));
  const core = documentOf(request, members, primary, covered, notes);
  const document: unknown = JSON.parse(JSON.stringify(keys.reduce<unknown>(merged, core)));
  prune(request, document, notes);
  const external = valueAt(document, ['replication', 'synchronous', 'external']) as WrittenSynchronous['external'];
  const declaredSlots = [
    ...Object.keys(valueAt(document, ['replication', 'logicalSlots']) ?? {}),
    ...Object.values(external ?? {}).flatMap(({ slot }) => slot ?? []),
  ];
  noteReplication(members, declaredSlots, notes);

  const yaml = new Document(document);
  visit(yaml, {
    Pair: (_key, { value }) => {
      // Numbers read better bare, and the spec takes them either way.
      if (isScalar(value) && /^(?:0|-?[1-9]\d{0,14})$/.test(String(value.value))) value.value = Number(value.value);
    },
  });
  const lines = [
    'Imported by pgsteady. The name cannot change once this is applied.',
    '',
    'What the spec does not say, or changes:',
  ];
  yaml.commentBefore = [...lines, ...[...notes.all].map((text) => `- ${text}`)]
    .map((text) => text && ` ${text}`)
    .join('\n');
  return { yaml: yaml.toString({ lineWidth: 0 }), notes: [...notes.all] };
}

export function importedSpec(all: readonly FoundServer[], request: ImportRequest): Imported {
  const bulky = request.importers.flatMap(({ bulkyKeys = [] }) => bulkyKeys);
  for (let count = 0; ; count++) {
    const imported = importedWithout(bulky.slice(0, count), all, request);
    if (count === bulky.length || isWithinLimits(imported.yaml)) return imported;
  }
}
