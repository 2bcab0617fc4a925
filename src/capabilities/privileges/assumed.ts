// Privileges where no server is asked.
import type { Observation } from '../../core/observe/state.js';
import type { Assumptions, Projection } from '../../core/plan/assumed.js';
import type { Spec } from '../../core/spec/spec.js';
import { listOf } from '../../text.js';
import { present } from '../access/index.js';
import type { Default, Group, Holding, Holdings } from './observe.js';
import { type Grant, type Kind, OBJECT_KINDS } from './spec/schema.js';
import { OF_PUBLIC, PUBLIC, type Rule, rulesUnder } from './spec/spec.js';

/** No grantee has this name, so no rule is passed over as the owner's. */
const SOMEONE = '';

function grantsIn({ privileges = [] }: Spec, name: string): Grant[] {
  return privileges.find(({ database }) => database === name)?.grants ?? [];
}

/** Of two rules for one grantee, the later counts. */
function aclOf(rules: readonly Pick<Rule, 'to' | 'privileges'>[]): Holding[] {
  return [...new Map(rules.map(({ to, privileges }) => [to, privileges]))].flatMap(([to, privileges]) =>
    privileges.map((privilege) => ({ to, privilege, by: SOMEONE, isGrantable: false })),
  );
}

/** Every schema and object that either spec names is taken to be there, with the privileges that `had` give. */
function holdingsUnder(had: readonly Rule[], named: readonly Rule[]): Holdings {
  const places = new Map(
    named.map(({ kind, schema, object }) => [JSON.stringify([kind, schema, object]), { kind, schema, object }]),
  );
  const rulesFor = (kind: Kind, schema?: string, object?: string): Rule[] =>
    had.filter((rule) => rule.kind === kind && rule.schema === schema && rule.object === object);
  const groups = [...places.values()].map(({ kind, schema, object }): Group => {
    const usual = {
      to: PUBLIC,
      privileges: kind === 'onSchema' && schema === 'public' ? ['usage'] : (OF_PUBLIC[kind] ?? []),
    };
    const acl = aclOf([usual, ...rulesFor(kind, schema), ...rulesFor(kind, schema, object)]);
    return { kind, schema, object, owner: SOMEONE, count: 1, acl };
  });
  const schemas = [...new Set(named.flatMap(({ schema }) => schema ?? []))];
  const defaults = schemas.flatMap((schema) =>
    OBJECT_KINDS.map((kind): Default => ({
      creator: SOMEONE,
      schema,
      kind,
      acl: aclOf(rulesFor(kind, schema).filter(({ future }) => future)),
    })),
  );
  if (
    had.some(
      ({ to, kind, future, privileges }) => to === PUBLIC && kind === 'functions' && future && privileges.length === 0,
    )
  )
    defaults.push({ creator: SOMEONE, kind: 'functions', acl: [] });
  return { groups, defaults, creators: schemas.map((schema) => ({ schema, roles: [SOMEONE] })), singled: [] };
}

function assumedPrivileges(spec: Spec, base: Spec | undefined, major: number): Observation['privileges'] {
  if (!base) return undefined;
  const entries = present(base.databases).map(({ name }) => {
    const [had = [], has = []] = [base, spec].map((each) => rulesUnder(each, grantsIn(each, name), major));
    return [name, holdingsUnder(had, [...had, ...has])] as const;
  });
  return new Map(entries);
}

/** A snapshot has apart only the objects that its own spec named. */
function projectedPrivileges({ spec, observation, assume }: Projection): Partial<Observation> {
  const project = (database: string, holdings: Holdings): Holdings => {
    const rules = rulesUnder(spec, grantsIn(spec, database), Infinity);
    const unseen = rules.filter(({ object }) => object !== undefined && !holdings.singled.includes(object));
    const names = new Set(unseen.map(({ schema = '', object = '' }) => `${schema}.${object}`));
    if (names.size > 0) assume(`${database} has ${listOf([...names])}, on which nothing is granted yet`);
    return { ...holdings, groups: [...holdings.groups, ...holdingsUnder([], unseen).groups] };
  };
  const entries = [...(observation.privileges ?? [])].map(
    ([name, found]) => [name, typeof found === 'string' ? found : project(name, found)] as const,
  );
  return { privileges: observation.privileges && new Map(entries) };
}

export const privilegeAssumptions: Assumptions = {
  cluster: (spec, { build, major }) => ({ privileges: assumedPrivileges(spec, build?.draft.spec, major) }),
  project: projectedPrivileges,
};
