// The spec of a running cluster, with a list of what a spec cannot say.
import { Document, isScalar, visit } from 'yaml';
import { importedAccess } from '../../access/import.js';
import { importedFailover, importedPolicy } from '../../repmgr/import.js';
import { shippedCatalogue } from '../../../postgres/catalogue.js';
import { parseQuorum } from '../../../postgres/quorum.js';
import { printable } from '../../../core/report/terminal.js';
import { PASSWORD_LEFT_OUT, withoutCommandSecrets } from '../../../core/spec/masking.js';
import { parseSpec } from '../../../core/spec/parse.js';
import { type Path, type Problem, SpecError, formatPath } from '../../../core/spec/problem.js';
import type { SpecInput } from '../../../core/spec/schema.js';
import { isContainer, valueAt } from '../../../core/spec/shape.js';
import { isWithinLimits } from '../../../core/spec/yaml-file.js';
import { listOf } from '../../../text.js';
import type { FoundServer } from '../observe/discover.js';
import { linkSecurityOf } from '../observe/stranger.js';
import { type Member, membersOf, shown, witnessAmong } from './members.js';
import { type SettingValues, settingsOf } from './settings.js';
import { IMPROVED } from '../own.js';
import { importedRules } from './access-rules.js';
import { type Note, importedSettings } from './values.js';

const SYNCHRONOUS_LEVELS = ['on', 'remote_write', 'remote_apply'] as const;

function synchronousOf(
  members: readonly Member[],
  primary: Member,
  note: Note,
): NonNullable<SpecInput['replication']>['synchronous'] {
  const quorum = parseQuorum(shown(primary.found, 'synchronous_standby_names'));
  if (!quorum) return undefined;
  const direct = members.filter(
    ({ upstream, found }) => upstream === primary && shown(found, 'recovery_min_apply_delay') === '0',
  );
  const standbys = quorum.standbys.flatMap((listed) => {
    const matching = direct.filter(
      ({ application }) => listed === '*' || application?.toLowerCase() === listed.toLowerCase(),
    );
    if (matching.length === 0 && listed.toLowerCase() !== primary.name.toLowerCase())
      note(
        `"${listed}" is in the synchronous list, and is no direct standby among these servers. The takeover takes it out.`,
      );
    return matching.map(({ name }) => name);
  });
  const level = primary.found.files.settings.synchronous_commit?.toLowerCase() ?? 'on';
  const commit = SYNCHRONOUS_LEVELS.find((each) => each === level);
  if (!commit && !/^(?:true|yes|1)$/.test(level))
    note(
      `synchronous_commit is ${level} beside a synchronous list. With this spec every commit waits for the list; to prevent that, set it by role.`,
    );
  return {
    method: quorum.method,
    count: quorum.count,
    standbys: [...new Set([...standbys, primary.name])],
    commit: commit === 'on' ? undefined : commit,
  };
}

function archiveOf(members: readonly Member[], { found }: Member, note: Note): SpecInput['archive'] {
  const command = shown(found, 'archive_command');
  const restoreCommand = members.map((member) => shown(member.found, 'restore_command')).find(Boolean);
  if (shown(found, 'archive_mode') === 'off' || !/%[pf]/.test(command)) {
    if (restoreCommand)
      note(
        `restore_command, "${withoutCommandSecrets(restoreCommand)}", is left out: a spec has one only beside archive.command.`,
      );
    return undefined;
  }
  for (const { name, found: other } of members)
    if (shown(other, 'archive_command') !== command)
      note(`${name} has another archive_command than the primary, and gets the primary's.`);
  return {
    command: withoutCommandSecrets(command),
    restoreCommand: restoreCommand && withoutCommandSecrets(restoreCommand),
    timeout: shown(found, 'archive_timeout'),
  };
}

function noteReplication(members: readonly Member[], note: Note): void {
  const used = members.filter(({ found }) => found.inRecovery).map(({ found }) => shown(found, 'primary_slot_name'));
  for (const member of members) {
    const { name, found, upstream } = member;
    for (const slot of found.slots) {
      const fate = used.includes(slot.name)
        ? "is replaced by one of pgsteady's, once its standby has moved"
        : `is left alone, and ${slot.failover ? 'follows a switchover only to a standby that syncs it' : 'does not follow a switchover'}`;
      note(`The ${slot.type} slot ${slot.name} on ${name} ${fate}.`);
    }
    const security = found.inRecovery ? linkSecurityOf(shown(found, 'primary_conninfo')) : [];
    if (security.length > 0)
      note(
        `${name} streams with ${listOf(security)}, which pgsteady's own link keeps only with tls.mode managed or provided.`,
      );
    for (const program of found.proxies)
      note(
        `${program} runs on ${name}. It is left alone, and does not follow a switchover; \`pooler\` and \`loadBalancer\` set up ones that do.`,
      );
    if (found.inRecovery && !upstream)
      note(`${name} streams from none of these servers. The spec has it stream from the primary.`);
    const followers = members.filter((other) => other.upstream === member).map(({ application }) => application);
    for (const { application, address } of found.senders.filter((sender) => !followers.includes(sender.application)))
      note(
        `"${application}" streams from ${name}, at ${address ?? 'its socket'}. If it is a standby, import its host too.`,
      );
  }
  const [{ found } = { found: undefined }] = members;
  const improved = IMPROVED.filter((name) => found?.files.settings[name] === undefined);
  if (improved.length > 0) note(`${listOf(improved)} change to pgsteady's defaults, by a reload.`);
  if (found && shown(found, 'data_checksums') === 'off' && shown(found, 'wal_log_hints') === 'off')
    note('With no checksums and wal_log_hints off, a former primary is cloned again where it could be rewound.');
}

function documentOf(members: Member[], primary: Member, name: string, ssh: SpecInput['ssh'], note: Note): SpecInput {
  const { major, version, port, initdb, extraPackages } = primary.found;
  const { common, own } = settingsOf(members, name, shippedCatalogue(major), note);
  const synchronous = synchronousOf(members, primary, note);
  const archive = archiveOf(members, primary, note);
  const tidy = (parent: Path, values: SettingValues = {}): ReturnType<typeof importedSettings> =>
    importedSettings(
      Object.fromEntries(
        Object.entries(values).filter(
          ([key]) => !(key === 'synchronous_commit' && synchronous) && !(key === 'archive_timeout' && archive),
        ),
      ),
      parent,
      note,
    );
  const serverOf = (member: Member): SpecInput['servers'][string] => {
    const { found, address, upstream } = member;
    const delay = shown(found, 'recovery_min_apply_delay');
    return {
      host: found.machine.host,
      address: address === found.machine.address ? undefined : address,
      port: found.port === port ? undefined : found.port,
      ...{ dataDir: found.dataDir, walDir: found.walDir, upstream: upstream === primary ? undefined : upstream?.name },
      delay: found.inRecovery && delay !== '0' ? delay : undefined,
      ...importedPolicy(primary.found.repmgr?.rows.find((row) => row.name === member.application)),
      settings: tidy(['servers', member.name], own.get(member)),
    };
  };
  const retained = shown(primary.found, 'max_slot_wal_keep_size');
  return {
    ...{ name, primary: primary.name, ssh },
    servers: Object.fromEntries(members.map((member) => [member.name, serverOf(member)])),
    postgres: {
      ...{
        version: major,
        packages: version.includes('pgdg') ? 'pgdg' : undefined,
        extraPackages: extraPackages.length > 0 ? extraPackages : undefined,
        port: port === 5432 ? undefined : port,
        initdb,
      },
      settings: tidy(['postgres'], common),
      ...importedRules(members, note),
    },
    replication: { synchronous, maxRetainedWal: retained === '-1' ? 'unlimited' : retained },
    archive,
    tls: { mode: 'unmanaged' },
  };
}

/** What can be taken out of the spec for this problem. A role or a database keeps whatever the spec is silent on. */
function remedyFor({ path, cause }: Problem): { path: Path; outcome: string } | undefined {
  const [first, name, key] = path;
  if (cause === PASSWORD_LEFT_OUT) return undefined;
  if ((first === 'roles' || first === 'databases') && name !== undefined) {
    const isOptional = ['settings', 'databases', 'memberOf', 'locale', 'schemas', 'extensions'].includes(String(key));
    return { path: path.slice(0, isOptional ? 3 : 2), outcome: 'stays as it is' };
  }
  const isLost = path.at(-2) === 'settings' || path.at(-1) === 'restoreCommand';
  return isLost ? { path, outcome: 'the takeover needs consent to undo it' } : undefined;
}

/** Takes out what the spec's own rules refuse, and names whatever else has to be put right by hand. */
function prune(document: unknown, note: Note): void {
  try {
    parseSpec({ document });
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    for (const problem of error.problems) {
      const { cause, hint } = problem;
      const { path = problem.path, outcome } = remedyFor(problem) ?? {};
      const parent = valueAt(document, path.slice(0, -1));
      if (outcome !== undefined && isContainer(parent)) Reflect.deleteProperty(parent, path.at(-1) ?? '');
      note(
        outcome === undefined
          ? `PUT RIGHT ${formatPath(path)}: ${cause} ${hint}`
          : `${formatPath(path)} is left out, and ${outcome}: ${cause}`,
      );
    }
  }
}

interface Imported {
  yaml: string;
  notes: string[];
}

type Optional = 'roles' | 'databases';

function importedWithout(
  omitted: readonly Optional[],
  all: readonly FoundServer[],
  name: string,
  ssh: SpecInput['ssh'],
): Imported {
  const notes = new Set<string>();
  const note: Note = (text) => void notes.add(printable(text).replaceAll('\n', ' '));
  const witness = witnessAmong(all);
  const members = membersOf(all.filter((found) => found !== witness));
  const [primary] = members;
  if (!primary) throw new Error('A cluster was found with no primary.');
  const failover = primary.found.repmgr && importedFailover(primary.found.repmgr.rows, witness?.machine.host, note);
  const { catalog, repmgr } = primary.found;
  if (repmgr) catalog?.databases.delete(repmgr.database);
  for (const key of omitted) note(`The ${key} are left out, and stay as they are: a spec cannot hold so many.`);
  const access =
    catalog && importedAccess({ ...catalog, ...Object.fromEntries(omitted.map((key) => [key, new Map()])) }, note);
  const document: unknown = JSON.parse(
    JSON.stringify({ ...documentOf(members, primary, name, ssh, note), ...access, failover }),
  );
  prune(document, note);
  noteReplication(members, note);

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
  yaml.commentBefore = [...lines, ...[...notes].map((text) => `- ${text}`)]
    .map((text) => text && ` ${text}`)
    .join('\n');
  return { yaml: yaml.toString({ lineWidth: 0 }), notes: [...notes] };
}

export function importedSpec(all: readonly FoundServer[], name: string, ssh: SpecInput['ssh']): Imported {
  const whole = importedWithout([], all, name, ssh);
  if (isWithinLimits(whole.yaml)) return whole;
  const withNoRoles = importedWithout(['roles'], all, name, ssh);
  return isWithinLimits(withNoRoles.yaml) ? withNoRoles : importedWithout(['roles', 'databases'], all, name, ssh);
}
