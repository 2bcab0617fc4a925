// Logical replication where no server is asked.
import { isDeepStrictEqual } from 'node:util';
import type { Observation, SeenServer } from '../../../core/observe/state.js';
import type { Assumptions, Build, Projection } from '../../../core/plan/assumed.js';
import type { Spec } from '../../../core/spec/spec.js';
import { showQualified } from '../../../postgres/qualified-name.js';
import { listOf } from '../../../text.js';
import { type ByDatabase, present } from '../../access/index.js';
import { type LogicalFacts, noFacts } from '../observe/state.js';
import { slotOnPublisher, subscriptionPath } from '../spec/spec.js';
import { keepsCopies } from './settings.js';
import { withCommitLevel } from './subscriptions.js';

/** Every table is taken to be there, and a password to be unchanged while it comes from the same place. */
function factsUnder(spec: Spec, base: Spec, database: string): LogicalFacts {
  const own = <Item extends { database: string; absent: boolean }>(items: Item[] = []): Item[] =>
    present(items).filter((item) => item.database === database);
  const passwordOf = (name: string): unknown =>
    own(spec.logical?.subscriptions).find((each) => each.name === name)?.password;
  return {
    ...noFacts(),
    publications: own(base.logical?.publications).map((each) => ({ ...each, oid: 0, filterMarks: [] })),
    subscriptions: own(base.logical?.subscriptions).map((each) => ({
      ...withCommitLevel(base, each),
      oid: 0,
      slot: slotOnPublisher(each),
      hasTables: true,
      hasPassword: each.password !== undefined,
      passwordFits: isDeepStrictEqual(each.password, passwordOf(each.name)),
    })),
  };
}

function assumedFacts(spec: Spec, base: Spec | undefined): ByDatabase<LogicalFacts> {
  const undeclared = (spec.logical?.slots ?? []).filter(
    (slot) => !spec.databases.some(({ name }) => name === slot.database),
  );
  const names = [
    ...present(base?.databases ?? []).map(({ name }) => name),
    ...undeclared.map(({ database }) => database),
  ];
  return new Map(names.map((name) => [name, base ? factsUnder(spec, base, name) : noFacts()]));
}

function withCopies({ server, live }: SeenServer, { draft }: Build): Partial<SeenServer> {
  if (!live?.inRecovery || !keepsCopies(draft.spec, draft.major, server)) return {};
  const copies = [...draft.primary.slots.values()].filter(({ failover }) => failover);
  return { live: { ...live, slots: [...live.slots, ...copies.map((slot) => ({ ...slot, synced: true }))] } };
}

function projectedFacts({ spec, observation, isEdited, assume }: Projection): Partial<Observation> {
  const { publications = [], subscriptions = [] } = spec.logical ?? {};
  const project = (database: string, facts: LogicalFacts): LogicalFacts => {
    const listed = present(publications).flatMap((each) => (each.database === database ? each.tables : []));
    const unseen = [...new Set(listed.map(showQualified))].filter((name) => !facts.tables.has(name));
    if (unseen.length > 0) assume(`${database} has ${listOf(unseen)}, each with a replica identity`);
    return {
      ...facts,
      subscriptions: facts.subscriptions.map((found) => {
        const wanted = subscriptions.find((each) => each.database === database && each.name === found.name);
        const isNew = wanted !== undefined && isEdited(...subscriptionPath(wanted).map(String), 'password');
        return { ...found, passwordFits: !isNew && (found.passwordFits ?? true) };
      }),
    };
  };
  const entries = [...(observation.logical ?? [])].map(
    ([name, facts]) => [name, typeof facts === 'string' ? facts : project(name, facts)] as const,
  );
  return { logical: observation.logical && new Map(entries) };
}

export const logicalAssumptions: Assumptions = {
  builtServer: withCopies,
  cluster: (spec, { build }) => ({ logical: assumedFacts(spec, build?.draft.spec) }),
  project: projectedFacts,
};
