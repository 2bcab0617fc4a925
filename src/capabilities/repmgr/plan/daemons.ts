// Each member's files, guard and repmgrd.
import type { Draft } from '../../../core/plan/draft.js';
import { isSlow } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import type { Change } from '../../../core/plan/plan.js';
import { updateRecord } from '../../../core/plan/record.js';
import { maskedCommand } from '../../../core/spec/masking.js';
import type { Files } from '../../../host/files.js';
import { parseConfFile } from '../../../postgres/conf-file.js';
import { formatBytes } from '../../../postgres/units.js';
import { certificateFileOf } from '../../tls/index.js';
import { type Membership, type Peer, clusterFileIn, textOf, voterIds } from '../host/cluster-file.js';
import { serverFiles, witnessFiles } from '../host/files.js';
import { witnessLayout } from '../host/layout.js';
import type { FailoverFacts, Registration } from '../observe/members.js';
import { takesReload } from '../spec/settings.js';
import type { Failover } from '../spec/spec.js';
import { hasMajority } from './majority.js';
import { type Member, memberNetworks, peersSeenFrom } from './members.js';
import { registrationSql } from './register.js';
import { filesOn, repmgrState, witnessOf } from './state.js';

/** These are pgsteady's own business, and differ between its releases. */
const UNLISTED_SETTINGS = ['failover', 'promote_command', 'primary_visibility_consensus', 'election_rerun_interval'];

function daemonSettingsIn(files: Files): Record<string, string> {
  return Object.fromEntries(parseConfFile(textOf(files, 'repmgr.conf')).entries);
}

/** What a reviewer would want to see change. */
function listedSettingsIn(files: Files): Record<string, string | undefined> {
  const { detectSeconds, rejoins, historyDays, maxLag, watchdog } = clusterFileIn(files);
  const settings = daemonSettingsIn(files);
  const ownValidation = settings.failover_validation_command?.replace(
    /^(?:\((.*)\) && )?perl \S+\/elect\.pl validate$/,
    '$1',
  );
  return {
    ...Object.fromEntries(Object.entries(settings).filter(([name]) => !UNLISTED_SETTINGS.includes(name))),
    conninfo: settings.conninfo?.replace(/ sslmode=.*/, ''),
    failover_validation_command: ownValidation === '' ? undefined : ownValidation,
    detectSeconds: detectSeconds?.toString(),
    rejoins: rejoins?.toString(),
    historyDays: historyDays?.toString(),
    maxLag: maxLag === undefined ? undefined : formatBytes(maxLag),
    watchdog: watchdog && `${watchdog.device}, ${watchdog.required ? 'required' : 'automatic'}`,
  };
}

function differingKeys(was: Record<string, unknown>, is: Record<string, unknown>): string[] {
  return Object.keys({ ...was, ...is }).filter((name) => was[name] !== is[name]);
}

function changesBetween(before: Files, after: Files): Change[] {
  if (Object.keys(before).length === 0) return [{ kind: 'failover', name: 'failover.manager', after: 'repmgr' }];
  const [was, is] = [listedSettingsIn(before), listedSettingsIn(after)];
  return differingKeys(was, is).map((name) => ({
    kind: 'failover',
    name: `repmgr ${name}`,
    before: was[name] && maskedCommand(was[name]),
    after: is[name] && maskedCommand(is[name]),
  }));
}

function membershipFor(draft: Draft, node: Node, members: readonly Member[], former: readonly Peer[][]): Membership {
  const peers = peersSeenFrom(draft, node, members);
  const leavers = new Map(former.flat().map((peer) => [peer.id, { ...peer, votes: false, stream: undefined }]));
  for (const { id } of peers) leavers.delete(id);
  return { members: [...peers, ...leavers.values()], voterLists: [peers, ...former].map(voterIds) };
}

function differs(before: Files, after: Files): boolean {
  return Object.entries(after).some(([path, text]) => before[path] !== text);
}

function faultIn({ guarded, daemon, passwordFits }: FailoverFacts, canRun: boolean): string | undefined {
  if (daemon === 'off' || (canRun && daemon !== 'running')) return 'repmgrd is not running';
  return !guarded ? 'its guard is not running' : passwordFits ? undefined : "renew repmgr's password";
}

export interface Roll {
  members: readonly Member[];
  rows: readonly Registration[];
  /** The ids of those whose role or upstream this plan has registered anew. */
  moved: ReadonlySet<number>;
  /** Lists of voters of which a lease takes a majority too, for now. */
  former: readonly Peer[][];
}

export function configureServer(
  draft: Draft,
  failover: Failover,
  member: Member & { node: Node },
  { members, rows, moved, former }: Roll,
): void {
  const { node, peer } = member;
  const facts = node.seen?.failover;
  if (!facts || !node.managed || !node.running) return;
  const [before, files] = [
    filesOn(draft, node),
    serverFiles(facts.layout, failover, peer, membershipFor(draft, node, members, former)),
  ];
  const isPrimary = draft.isPrimary(node);
  const canRun = isPrimary || (node.streamsFrom !== undefined && !isSlow(node));
  const isNew = Object.keys(before).length === 0;
  const fault = isNew || repmgrState(draft).files.has(node) ? undefined : faultIn(facts, canRun);
  // It loses sight of its server in a restart, and takes seconds to look again.
  const restarts =
    isNew || fault !== undefined || moved.has(peer.id) || (node.restarted && repmgrState(draft).paused === true);
  if (!restarts && !differs(before, files)) return;
  const changes = changesBetween(before, files);
  const names = differingKeys(daemonSettingsIn(before), daemonSettingsIn(files));
  const daemon = restarts || !names.every(takesReload) ? 'restart' : names.length > 0 ? 'reload-or-restart' : 'start';
  const upstream = rows.find(({ id }) => id === peer.id)?.upstream ?? undefined;
  const reason = isNew
    ? `repmgrd, and a guard that stops ${isPrimary ? 'it' : 'a primary'} within ${failover.detectSeconds - 1.5} s of losing the majority`
    : (fault ??
      (former.length > 0
        ? 'until all know the new voters, a lease takes a majority of the old ones too'
        : daemon === 'start'
          ? 'bring its guard up to date'
          : `${daemon === 'restart' ? 'restart' : 'reload'} repmgrd`));
  draft.add(
    node,
    {
      action: 'configure-failover',
      files,
      primary: draft.primary.name,
      alone: isPrimary && isNew && !hasMajority(draft, members),
      holdLease: isPrimary && hasMajority(draft, members),
      daemon,
      await: canRun ? { upstream } : undefined,
    },
    { reason, changes, parallel: !isPrimary },
  );
  repmgrState(draft).files.set(node, files);
}

export function configureWitness(
  draft: Draft,
  failover: Failover,
  members: readonly Member[],
  rows: readonly Registration[],
): void {
  const { witness, facts, message = '' } = witnessOf(draft) ?? {};
  const self = members.find(({ node }) => !node)?.peer;
  if (!witness || !self) return;
  if (!facts)
    return draft[draft.found?.witness?.host === witness.host ? 'warn' : 'refusePart'](
      undefined,
      `failover.witness: ${message}`,
    );
  if (facts.portTaken)
    return draft.reportSpecFault(
      undefined,
      `failover.witness: port ${witness.port} on ${witness.host} is taken by another process. Free it, or give the witness another \`port\`.`,
    );
  const known = repmgrState(draft).files.get(witness);
  const [before, files] = [
    known ?? facts.files,
    witnessFiles(witnessLayout(draft.spec, draft.major), failover, self, {
      port: witness.port,
      networks: memberNetworks(draft, draft.nodes),
      certificate: certificateFileOf(draft, witness),
    }),
  ];
  const isNew = Object.keys(before).length === 0;
  const fault = known || isNew ? undefined : faultIn(facts, false)?.replace('its guard', 'its server');
  // Its repmgrd finds the primary by its own copy of the records.
  const moved = repmgrState(draft).registered === rows && repmgrState(draft).witnessHas !== rows;
  if (fault === undefined && !moved && !differs(before, files)) return;
  if (isNew) updateRecord(draft, 'write down the witness, so that a later run can find it');
  const install = !facts.installed && !known;
  const reason = isNew
    ? `${install ? 'install PostgreSQL and repmgr; ' : ''}a small server that votes and holds no data`
    : (fault ?? 'tell it of the members');
  draft.add(
    witness,
    {
      action: 'witness',
      witness,
      major: draft.major,
      install,
      files,
      primary: draft.primary.name,
      nodeName: self.nodeName,
      registration: registrationSql(rows),
    },
    { reason, changes: isNew ? [] : changesBetween(before, files) },
  );
  repmgrState(draft).files.set(witness, files);
  repmgrState(draft).witnessHas = rows;
}
