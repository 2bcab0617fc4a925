// Has Patroni run each server, and lets go of them again. Neither restarts PostgreSQL.
import { posix } from 'node:path';
import { linkOptions } from '../../../core/plan/ask.js';
import type { Draft } from '../../../core/plan/draft.js';
import { isSlow, namesOf } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import type { Change, OperationOf } from '../../../core/plan/plan.js';
import { quorumWithout } from '../../../core/plan/quorum.js';
import { isDetaching } from '../../../core/plan/standbys/detach.js';
import { maskedCommand } from '../../../core/spec/masking.js';
import type { Files } from '../../../host/files.js';
import { listOf } from '../../../text.js';
import { NO_IDENTITY } from '../../tls/index.js';
import { PAUSED_BY_RUN, flattened } from '../host/dynamic-config.js';
import { memberFiles } from '../host/member-files.js';
import type { PatroniFacts } from '../observe/member.js';
import type { Patroni } from '../spec/spec.js';
import { configChanges, wantedConfig } from './settings.js';
import { ETCD, etcdWorks, isInCharge, patroniOf, patroniState } from './state.js';

function isVerifying({ files }: PatroniFacts): boolean {
  return Object.entries(files).some(([path, text]) => path.endsWith('/member.yml') && text.includes('verify-full'));
}

/** It may have to follow any of the others. One that cannot be seen is taken to be as it was. */
function securityOf(draft: Draft, node: Node, facts: PatroniFacts): Record<string, string> {
  const others = draft.nodes.filter((other) => other !== node && other.built && !other.leaving);
  const known = others.filter(({ seen, hasData }) => seen && hasData);
  return known.length === others.length || isVerifying(facts) ? linkOptions(draft, node, known) : {};
}

function wantedFiles(draft: Draft, patroni: Patroni, node: Node, facts: PatroniFacts): Files {
  const security = securityOf(draft, node, facts);
  const design = { spec: draft.spec, patroni, server: node.server, layout: facts.layout, security };
  return memberFiles(design, node.written?.settings ?? {});
}

/** The steps that configure or start a server keep Patroni's files for its upstream and its port in line. */
function wasConfigured(draft: Draft, { name }: Node): boolean {
  return draft.steps.some(
    ({ server, action }) => server === name && ['configure', 'start', 'restart'].includes(action),
  );
}

function lineChanges(name: string, before = '', after = ''): Change[] {
  const [had = [], has = []] = [before, after].map((text) => text.split('\n').map((line) => line.trim()));
  const only = (lines: string[], others: string[]): string[] => lines.filter((line) => line && !others.includes(line));
  return [
    ...only(had, has).map((line) => ({ kind: 'patroni-line', name, before: maskedCommand(line) })),
    ...only(has, had).map((line) => ({ kind: 'patroni-line', name, after: maskedCommand(line) })),
  ];
}

/** Why its files have to be written, if they do. */
function driftOf(draft: Draft, node: Node, facts: PatroniFacts, files: Files): string | undefined {
  const { listen_addresses: addresses = '', port = '' } = node.seen?.written?.settings ?? {};
  const isKeptInLine = wasConfigured(draft, node);
  const differing = Object.keys({ ...facts.files, ...files })
    .filter((path) => facts.files[path] !== files[path] && (path in files || path.includes('/conf/')))
    .map((path) => posix.basename(path))
    .filter((name) => !(name === 'upstream.yml' && isKeptInLine));
  if (facts.listen !== undefined && facts.listen !== `${addresses}:${port}`) differing.push('listen.yml');
  if (differing.length > 0) return `bring ${differing.length > 3 ? "Patroni's files" : listOf(differing)} in line`;
  if (facts.strays.length > 0)
    return `undo ${listOf(facts.strays)}, which someone has put into Patroni's postgresql.conf`;
  if (!facts.secretsFit) return "renew Patroni's passwords and certificates";
  return facts.unitsFit ? undefined : 'Patroni or its watch is not running, or would not start at boot';
}

function staleKeysOf({ record }: Draft, { scope }: Patroni): { scope: string; systemIds: string[] } | undefined {
  return record?.former && { scope, systemIds: record.former.map(({ systemId }) => systemId) };
}

function handOver(draft: Draft, patroni: Patroni, node: Node, operation: OperationOf<'configure-patroni'>): void {
  const { formerUnit } = operation;
  const state = patroniState(draft);
  const lead =
    formerUnit === undefined
      ? 'Patroni takes over the running server'
      : `pgsteady's unit takes the place of ${formerUnit}`;
  if (draft.isPrimary(node)) {
    const config = wantedConfig(draft, patroni);
    const seed = { ...config, ...PAUSED_BY_RUN };
    const changes = formerUnit === undefined ? configChanges({}, flattened(config)) : [];
    draft.add(
      node,
      { ...operation, seed, staleKeys: staleKeysOf(draft, patroni) },
      { reason: `${lead}, paused at first`, impact: 'reload', changes, needs: [ETCD] },
    );
    state.config = formerUnit === undefined ? flattened(seed) : { ...state.config, ...flattened(PAUSED_BY_RUN) };
    return;
  }
  const quorum = quorumWithout(draft, node);
  const stall = quorum && !quorum.gate ? '; commits wait for the moment that it takes to reconnect' : '';
  draft.add(
    node,
    { ...operation, keep: quorum?.gate, upstream: isSlow(node) ? undefined : node.streamsFrom?.name },
    { reason: lead + stall, impact: stall ? 'write-pause' : 'reload', needs: [ETCD] },
  );
}

function mayHandOver(draft: Draft, node: Node): boolean {
  if (!draft.hasPrimary || !node.running || draft.isHeldUp(ETCD) || !etcdWorks(draft)) return false;
  // A standby's Patroni that found no leader would promote it.
  return draft.isPrimary(node) || patroniOf(draft, draft.primary)?.inCharge === true;
}

/** The primary comes first. */
export function alignMembers(draft: Draft, patroni: Patroni, among: readonly Node[] = draft.nodes): void {
  const nodes = among.filter((node) => node.managed && node.hasData && !node.leaving);
  for (const node of nodes.sort((a, b) => Number(draft.isPrimary(b)) - Number(draft.isPrimary(a)))) {
    const facts = patroniOf(draft, node);
    if (!facts || (!facts.inCharge && !mayHandOver(draft, node))) continue;
    if (!facts.identity.fits && (patroni.ownEtcd ?? patroni.api.tls)) continue;
    const files = wantedFiles(draft, patroni, node, facts);
    const reason = driftOf(draft, node, facts, files);
    if (facts.inCharge && reason === undefined) continue;
    if (facts.secretProblem !== undefined) {
      draft.reportSpecFault(undefined, facts.secretProblem);
      continue;
    }
    const operation = {
      action: 'configure-patroni',
      layout: facts.layout,
      files,
      formerUnit: facts.formerUnit,
    } as const;
    if (facts.inCharge) {
      const member = Object.keys(files).find((path) => path.endsWith('/member.yml')) ?? '';
      const changes = facts.files[member] ? lineChanges('member.yml', facts.files[member], files[member]) : [];
      draft.add(
        node,
        { ...operation, isBlind: !etcdWorks(draft) },
        { reason: reason ?? '', impact: 'reload', changes },
      );
    } else handOver(draft, patroni, node, operation);
    Object.assign(facts, {
      files,
      inCharge: true,
      secretsFit: true,
      unitsFit: true,
      strays: [],
      listen: undefined,
      formerUnit: undefined,
    });
  }
}

/** A server is started through its Patroni, which cannot run with files that are broken or gone. */
export function mendSilentMembers(draft: Draft): void {
  const { patroni } = draft.spec;
  if (!patroni) return;
  const isBroken = (node: Node): boolean => {
    const facts = patroniOf(draft, node);
    if (!facts?.inCharge || facts.status || node.running) return false;
    const files = wantedFiles(draft, patroni, node, facts);
    const differs = (path: string): boolean => !path.endsWith('/upstream.yml') && facts.files[path] !== files[path];
    return (
      !facts.secretsFit ||
      Object.keys({ ...files, ...facts.files }).some(
        (path) => differs(path) && (path in files || path.includes('/conf/')),
      )
    );
  };
  alignMembers(draft, patroni, draft.nodes.filter(isBroken));
}

function hasPatroniFiles(facts: PatroniFacts | undefined): facts is PatroniFacts {
  return (
    facts !== undefined && (facts.inCharge || Object.keys(facts.files).length > 0 || facts.identity.root !== undefined)
  );
}

function release(draft: Draft, node: Node, operation: OperationOf<'remove-patroni'>, reason: string): void {
  const facts = patroniOf(draft, node);
  if (!hasPatroniFiles(facts) || node.server.maintenance) return;
  if (operation.keepsIdentity && !facts.inCharge && Object.keys(facts.files).length === 0) return;
  const quorum = operation.postgres === 'runs on' && facts.inCharge ? quorumWithout(draft, node) : undefined;
  const stall = quorum && !quorum.gate ? '; commits wait for the moment that it takes to reconnect' : '';
  const impact = operation.postgres === 'stops' && node.running ? 'standby-restart' : stall ? 'write-pause' : 'reload';
  draft.add(node, operation, { reason: reason + stall, impact });
  Object.assign(facts, {
    files: {},
    inCharge: false,
    identity: operation.keepsIdentity ? facts.identity : NO_IDENTITY,
  });
}

export function removePatroni(draft: Draft, node: Node): void {
  const postgres = isDetaching(draft, node) ? 'is detached' : 'stops';
  release(draft, node, { action: 'remove-patroni', postgres }, 'stop its Patroni: it has left the spec');
}

/** The primary keeps its lease for as long as any standby could be elected. */
export function releaseAll(draft: Draft, nodes: readonly Node[], postgres: 'runs on' | 'may stop'): void {
  const inOrder = nodes.toSorted((a, b) => Number(a.writable) - Number(b.writable));
  // The pause in etcd is all that keeps such a member's Patroni from promoting it.
  const absent = draft.nodes.filter((node) => node.built && !nodes.includes(node) && !node.seen);
  if (absent.length > 0 && isInCharge(draft) && !draft.observation.etcd)
    draft.warn(
      undefined,
      `Patroni's keys stay in etcd, paused. Do not remove them while the Patroni of ${listOf(namesOf(absent))} could come back.`,
    );
  for (const node of inOrder) {
    const scope = node === inOrder.at(-1) && absent.length === 0 ? draft.found?.patroni?.scope : undefined;
    release(
      draft,
      node,
      { action: 'remove-patroni', postgres, scope },
      'pause Patroni, and stop it; PostgreSQL runs on',
    );
  }
}

/**
 * Its keys hold the old system identifier, so they go too, unless a member that is left alone needs the pause in them.
 * etcd and the certificates stay for its return.
 */
export function suspendPatroni(draft: Draft): void {
  const nodes = [...draft.standbys.filter(({ managed }) => managed), draft.primary];
  const isWhole = draft.nodes.every((node) => !node.built || nodes.includes(node));
  for (const node of nodes) {
    const scope = node === draft.primary && isWhole ? draft.found?.patroni?.scope : undefined;
    const reason = 'pause Patroni, and stop it until the upgrade is over; PostgreSQL runs on';
    release(draft, node, { action: 'remove-patroni', postgres: 'runs on', scope, keepsIdentity: true }, reason);
  }
}

/** For a server that an upgrade has left behind. A pause would reach the other members. */
export function suspendPatroniOn(draft: Draft, node: Node): void {
  release(
    draft,
    node,
    { action: 'remove-patroni', postgres: 'stops', keepsIdentity: true },
    'stop its Patroni: it is about to be upgraded',
  );
}

/** Whether any Patroni may demand a certificate of the servers. */
export function membersVerify(draft: Draft): boolean {
  return [...patroniState(draft).members.values()].some(isVerifying);
}
