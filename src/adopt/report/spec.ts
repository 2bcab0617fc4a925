// The spec of a running cluster, with a list of what a spec cannot say.
import { Document, isScalar, visit } from 'yaml';
import { importedAccess } from '../../access/report/imported.js';
import { importedFailover, importedPolicy } from '../../failover/report/imported.js';
import { shippedCatalogue } from '../../postgres/catalogue.js';
import { activeLines } from '../../postgres/conf-file.js';
import { parseHbaRule, renderHbaRule } from '../../postgres/hba.js';
import { parseQuorum } from '../../postgres/quorum.js';
import { printable } from '../../report/terminal.js';
import { masked } from '../../spec/masking.js';
import { parseSpec } from '../../spec/parse.js';
import { SpecError, formatPath } from '../../spec/problem.js';
import type { SpecInput } from '../../spec/schema.js';
import { isContainer } from '../../spec/shape.js';
import { listOf } from '../../text.js';
import type { FoundServer } from '../observe/discover.js';
import { linkSecurityOf } from '../observe/stranger.js';
import { type Member, membersOf, shown, witnessAmong } from './members.js';
import { IMPROVED, type SettingValues, settingsOf } from './settings.js';

type Note = (text: string) => void;

const OWN_RULE = 'local all postgres peer';
const SYNCHRONOUS_LEVELS = ['on', 'remote_write', 'remote_apply'] as const;

function rulesOf({ hba }: FoundServer, note?: Note): string[] {
  return activeLines(hba.replace(/\\\r?\n/g, '')).flatMap((text) => {
    const parsed = parseHbaRule(text);
    if ('rule' in parsed && ![...parsed.rule.databases, ...parsed.rule.users].some((name) => name.startsWith('@')))
      return masked(renderHbaRule(parsed.rule));
    note?.(
      `The hba line "${masked(text)}" is left out, and the takeover removes it: write out the rules that it stands for.`,
    );
    return [];
  });
}

function hbaOf([primary, ...standbys]: readonly Member[], note: Note): string[] {
  const rules = primary ? rulesOf(primary.found, note) : [];
  for (const { found, name } of standbys) {
    const own = rulesOf(found, note);
    for (const rule of own.filter((each) => !rules.includes(each)))
      note(
        `Only ${name} has the hba rule "${rule}". Every server gets the primary's rules, so add it if it is needed.`,
      );
    if (rules.some((rule) => !own.includes(rule))) note(`${name} gains hba rules that only the primary has now.`);
  }
  const first = rules.find((rule) => rule.startsWith('local all '));
  if (first !== undefined && !first.endsWith(' peer'))
    note(
      'pgsteady puts peer login for postgres first, so on the socket only the owner of the data gets in as postgres.',
    );
  return rules.filter((rule) => rule !== OWN_RULE);
}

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
  const level = primary.found.written?.synchronous_commit?.toLowerCase() ?? 'on';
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
  if (shown(found, 'archive_mode') === 'off' || /^(?:(?:(?:\/usr)?\/bin\/)?true|:)?$/.test(command)) {
    if (restoreCommand)
      note(`restore_command, "${masked(restoreCommand)}", is left out: a spec has one only beside archive.command.`);
    return undefined;
  }
  for (const { name, found: other } of members)
    if (shown(other, 'archive_command') !== command)
      note(`${name} has another archive_command than the primary, and gets the primary's.`);
  return {
    command: masked(command),
    restoreCommand: restoreCommand && masked(restoreCommand),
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
        : 'is left alone, and does not follow a switchover';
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
  const improved = IMPROVED.filter((name) => found?.written?.[name] === undefined);
  if (improved.length > 0) note(`${listOf(improved)} change to pgsteady's defaults, by a reload.`);
  if (found && shown(found, 'data_checksums') === 'off' && shown(found, 'wal_log_hints') === 'off')
    note('With no checksums and wal_log_hints off, a former primary is cloned again where it could be rewound.');
}

function documentOf(members: Member[], primary: Member, name: string, ssh: SpecInput['ssh'], note: Note): SpecInput {
  const { major, version, port, initdb, ident, catalog, extraPackages } = primary.found;
  if (primary.found.repmgr) catalog?.databases.delete(primary.found.repmgr.database);
  const { common, own } = settingsOf(members, name, shippedCatalogue(major), note);
  const synchronous = synchronousOf(members, primary, note);
  const archive = archiveOf(members, primary, note);
  const tidy = (values: SettingValues = {}): SettingValues | undefined => {
    const entries = Object.entries(values).filter(([key]) => key !== 'synchronous_commit' || !synchronous);
    return entries.length > 0 ? Object.fromEntries(entries) : undefined;
  };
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
      settings: tidy(own.get(member)),
    };
  };
  const retained = shown(primary.found, 'max_slot_wal_keep_size');
  const maps = ident.flatMap(({ map, system, user }) => (map === null ? [] : { map, system, user }));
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
      ...{ settings: tidy(common), hba: hbaOf(members, note), ident: maps.length > 0 ? maps : undefined },
    },
    replication: { synchronous, maxRetainedWal: retained === '-1' ? 'unlimited' : retained },
    archive,
    tls: { mode: 'unmanaged' },
    ...(catalog && importedAccess(catalog, note)),
  };
}

/** Takes out the settings that the spec's own rules refuse, and names whatever else has to be put right by hand. */
function prune(document: unknown, note: Note): void {
  try {
    parseSpec({ document });
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    for (const { path, cause, hint } of error.problems) {
      const parent = path
        .slice(0, -1)
        .reduce<unknown>((value, part) => (isContainer(value) ? value[part] : undefined), document);
      const removable = path.at(-2) === 'settings' && isContainer(parent) && !cause.includes('***');
      if (removable) Reflect.deleteProperty(parent, path.at(-1) ?? '');
      note(
        removable
          ? `${formatPath(path)} is left out, and goes back to its default: ${cause}`
          : `PUT RIGHT ${formatPath(path)}: ${cause} ${hint}`,
      );
    }
  }
}

export function importedSpec(
  all: readonly FoundServer[],
  name: string,
  ssh: SpecInput['ssh'],
): { yaml: string; notes: string[] } {
  const notes = new Set<string>();
  const note: Note = (text) => void notes.add(printable(text).replaceAll('\n', ' '));
  const witness = witnessAmong(all);
  const members = membersOf(all.filter((found) => found !== witness));
  const [primary] = members;
  if (!primary) throw new Error('A cluster was found with no primary.');
  const failover = primary.found.repmgr && importedFailover(primary.found.repmgr.rows, witness?.machine.host, note);
  const document: unknown = JSON.parse(JSON.stringify({ ...documentOf(members, primary, name, ssh, note), failover }));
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
