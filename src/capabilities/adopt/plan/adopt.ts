// Takes over a running cluster that pgsteady did not build. Nothing is restarted, copied or promoted for that.
import { clusterData } from '../../../core/observe/state.js';
import { firstAnswer } from '../../../core/plan/ask.js';
import { restartTarget } from '../../../core/plan/config/configure.js';
import { dueFor } from '../../../core/plan/config/restarts.js';
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf, timelineOf } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { recordWrite, updateRecord } from '../../../core/plan/record.js';
import { lagsByDesign } from '../../../core/spec/spec.js';
import type { Inputs } from '../../../host/shell.js';
import { listOf } from '../../../text.js';
import { hasOwnTls } from '../../tls/index.js';
import { linkSecurityOf, managerOf, unsuitability } from '../observe/existing-service.js';
import { lossesOf } from './losses.js';
import { refuseFormerSlots } from './slots.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    adopt: AdoptOperation;
  }
}

export interface AdoptOperation {
  action: 'adopt';
  /** A unit of the user's own, which must not start the server again. */
  formerUnit?: string;
  /** What the capabilities have to do there. */
  scripts: { script: string; inputs: Inputs }[];
}

function obstacleOn(draft: Draft, node: Node, systemId: string | undefined): string | undefined {
  const [{ spec }, { name, server, seen, observed }] = [draft, node];
  const data = clusterData(observed);
  if (server.maintenance) return `${name} is in maintenance`;
  if (!data || !seen) return name === spec.primary ? `the primary, ${name}, has no data` : undefined;
  const { live, existingService = {}, host } = seen;
  if (systemId !== undefined && data.systemId !== systemId)
    return `${name} has another system identifier than ${spec.primary}`;
  if (!live) return `${name} ${seen.running ? `does not answer (${seen.sqlError ?? ''})` : 'is stopped'}`;
  const manager = managerOf(existingService, live.inForce.shared_preload_libraries);
  if (manager && !draft.answers.some((answers) => answers.adoptsFrom?.(draft, node, manager)))
    return `${manager} runs ${name}, and two managers would work against each other`;
  const obstacle = firstAnswer(draft, (answers) => answers.obstacleToAdoption?.(draft, node));
  if (obstacle !== undefined) return obstacle;
  const unsuitable = server.local ? undefined : unsuitability(existingService, data.major);
  if (unsuitable) return `${name} ${unsuitable}`;
  if (live.inRecovery === (name === spec.primary))
    return `${name} is ${live.inRecovery ? 'a standby' : 'a primary'}, and the spec's primary is ${spec.primary}`;
  if (live.inRecovery && !live.receiver?.streaming && !lagsByDesign(server)) return `${name} is not streaming`;
  const expected = { config: 'postgresql.conf', hba: 'pg_hba.conf', ident: 'pg_ident.conf' };
  const stray = (['config', 'hba', 'ident'] as const).find(
    (file) => live.files?.[file] !== `${host.configDir}/${expected[file]}`,
  );
  return stray && `${name} reads ${live.files?.[stray] ?? ''}, and pgsteady needs that file in ${host.configDir}`;
}

function requireConsent(draft: Draft, members: Node[], primary: Node): void {
  const { systemId } = primary.foundData ?? {};
  const first = (members[0] ?? primary).foundData;
  const obstacles = draft.nodes.flatMap((node) => obstacleOn(draft, node, systemId) ?? []);
  if (obstacles.length > 0) {
    const { dataDir = '', host = '' } = members[0]?.server ?? {};
    draft.refusePlan(
      members[0],
      `${dataDir} on ${host} belongs to another cluster: its system identifier is ${first?.systemId ?? ''}, which pgsteady did not build. It cannot be taken over: ${listOf(obstacles)}. For a new cluster, choose another dataDir.`,
    );
  }
  const losses = lossesOf(draft, members, primary);
  const [takeover, discard] = [
    draft.consent('adopt', members, [systemId, timelineOf(primary)]),
    draft.consent('discard', members, [systemId, losses]),
  ];
  const aboutTakeover = [
    `pgsteady did not build the cluster on ${listOf(namesOf(members))}, so taking it over needs consent.`,
    'Nothing is restarted or copied. From then on the spec owns the configuration, and on the socket only the owner of the data gets in as postgres.',
    'To see the steps first, give the token to `plan`.',
  ];
  const aboutLosses = [
    'The takeover would undo what the spec leaves out. Put it into the spec, or consent.',
    ...losses,
  ];
  draft.refusePlanIfAny([
    ...(takeover.granted ? [] : [{ server: primary.name, message: aboutTakeover.join('\n'), token: takeover.token }]),
    ...(losses.length === 0 || discard.granted
      ? []
      : [{ server: primary.name, message: aboutLosses.join('\n'), token: discard.token }]),
  ]);
}

/** Afterwards every server has the record, and the plan goes on as for any cluster. */
export function takeOverCluster(draft: Draft): void {
  const { spec } = draft;
  const primary = draft.node(spec.primary);
  const members = draft.nodes.filter(({ hasData }) => hasData);
  refuseFormerSlots(draft, members);
  requireConsent(draft, members, primary);
  for (const node of members) {
    const { unit } = node.seen?.existingService ?? {};
    const formerUnit = unit?.startsWith('postgresql@') ? undefined : unit;
    const scripts = draft.answers.flatMap((answers) => answers.takeOver?.(draft, node) ?? []);
    const reason = [
      'keep a copy of its configuration',
      ...(formerUnit ? [`${formerUnit} no longer starts or stops it`] : []),
      ...scripts.map(({ note }) => note),
    ].join('; ');
    draft.add(node, { action: 'adopt', formerUnit, scripts }, { reason, parallel: true });
    node.prepared = true;
  }
  const { encoding, locale = 'C' } = spec.postgres.initdb;
  const write = recordWrite(draft, {
    primary: primary.name,
    promotion: { epoch: 0, server: primary.name, kind: 'build', timeline: timelineOf(primary) },
    initdb: { encoding, locale },
    adoption: 'begun',
    formerSlots: members.flatMap((node) => (node !== primary && node.inForce.primary_slot_name) || []),
  });
  draft.add(primary, { action: 'record', write }, { reason: "the cluster is pgsteady's from here on" });

  const guarded = members.filter(({ inForce }) => linkSecurityOf(inForce.primary_conninfo).length > 0);
  if (guarded.length > 0 && !hasOwnTls(draft))
    draft.warn(
      undefined,
      `${listOf(namesOf(guarded))} will no longer insist on TLS, or check its certificate, in the way that its own primary_conninfo did.`,
    );
  const known = members.filter(({ streamsFrom }) => streamsFrom).length;
  const others = members.flatMap(({ seen }) => seen?.live?.senders ?? []).length - known;
  if (others > 0)
    draft.warn(
      undefined,
      `Something that the spec does not name streams from the cluster. It keeps its role and its slot, and does not follow a switchover.`,
    );
}

/** Those on SSH hosts that this run is the first to take over. */
export function adoptedServers({ nodes }: Draft): Node[] {
  return nodes.filter(({ seen, server }) => seen?.existingService && !server.local);
}

export function finishAdoption(draft: Draft): void {
  if (draft.record?.adoption === 'begun') updateRecord(draft, 'the takeover is complete', { adoption: 'done' });
}

/** A takeover restarts nothing. */
export function leaveRestartsForLater(draft: Draft): void {
  for (const node of draft.nodes.filter(({ managed, running }) => managed && running)) {
    const due = dueFor(draft, node, restartTarget(draft, node));
    if (due.length > 0)
      draft.warn(node, `${node.name} needs a restart for ${listOf(due)}, which is left to the next apply.`);
  }
}
