// Where a database's privileges are not as the rules say. A plan shows this, and an apply works it out anew and mends it.
import { listOf } from '../../text.js';
import type { Default, Group, Holding, Holdings } from './observe.js';
import { OF_PUBLIC, PUBLIC, type Rule, scopeOf } from './spec/spec.js';

export interface Difference {
  rule: Rule;
  /** What the rule's grantee holds there. */
  held: Holding[];
  missing: string[];
  /** Each has to go, or to lose its grant option. */
  excess: Holding[];
}

export type OfObjects = Difference & { group: Group };
export type OfDefaults = Difference & Pick<Default, 'creator' | 'schema'>;

function compare(rule: Rule, acl: readonly Holding[], owner: string, wanted = rule.privileges): Difference | undefined {
  const held = acl.filter(({ to }) => to === rule.to);
  // What another has passed on can be taken back by that one at any time.
  const isSound = ({ privilege, by }: Holding): boolean =>
    wanted.includes(privilege) && (by === owner || rule.isImplied === true);
  const missing = wanted.filter((name) => !held.some((holding) => holding.privilege === name && isSound(holding)));
  const excess = rule.isImplied ? [] : held.filter((holding) => !isSound(holding) || holding.isGrantable);
  return missing.length + excess.length > 0 ? { rule, held, missing, excess } : undefined;
}

/** An owner's privileges on what it owns are left alone. */
export function objectDifferences(rules: readonly Rule[], { groups }: Holdings): OfObjects[] {
  const byScope = new Map(rules.map((rule) => [scopeOf(rule), rule]));
  const grantees = [...new Set(rules.map(({ to }) => to))];
  return groups.flatMap((group) =>
    grantees.flatMap((to) => {
      const rule = byScope.get(scopeOf({ ...group, to })) ?? byScope.get(scopeOf({ ...group, to, object: undefined }));
      const difference = rule && to !== group.owner && compare(rule, group.acl, group.owner);
      return difference ? { ...difference, group } : [];
    }),
  );
}

/** A default for all schemas cannot be taken back in one. Unless it is changed, it lets PUBLIC execute every function. */
function differenceEverywhere(rule: Rule, creator: string, found: Default | undefined): Difference | undefined {
  const builtIn = (OF_PUBLIC[rule.kind] ?? []).map((privilege) => ({
    to: PUBLIC,
    privilege,
    by: creator,
    isGrantable: false,
  }));
  const difference = rule.future ? compare(rule, found?.acl ?? builtIn, creator) : undefined;
  return difference?.excess.length ? { ...difference, missing: [] } : undefined;
}

/** `leaving` are roles that are to be dropped, which a default of theirs would prevent. */
export function defaultDifferences(
  rules: readonly Rule[],
  holdings: Holdings,
  leaving: readonly string[],
): OfDefaults[] {
  const key = ({ creator, kind, schema }: Omit<Default, 'acl'>): string => JSON.stringify([creator, kind, schema]);
  const defaults = new Map(holdings.defaults.map((found) => [key(found), found]));
  return rules
    .filter(({ future }) => future !== undefined)
    .flatMap((rule) => {
      const { to, kind, schema, future, privileges } = rule;
      const mayCreate = holdings.creators.find((each) => each.schema === schema)?.roles ?? [];
      const haveDefaults = holdings.defaults.filter((found) => found.schema === schema && found.kind === kind);
      const creators = new Set([...mayCreate, ...haveDefaults.map(({ creator }) => creator)]);
      return [...creators]
        .filter((creator) => creator !== to && !leaving.includes(creator))
        .flatMap((creator): OfDefaults[] => {
          const here = compare(
            rule,
            defaults.get(key({ creator, kind, schema }))?.acl ?? [],
            creator,
            future ? privileges : [],
          );
          const everywhere = differenceEverywhere(rule, creator, defaults.get(key({ creator, kind })));
          return [...(here ? [{ ...here, creator, schema }] : []), ...(everywhere ? [{ ...everywhere, creator }] : [])];
        });
    });
}

export function cascadeHint(grantors: readonly string[]): string {
  return `To take back all that ${listOf([...new Set(grantors)], 'or')} has passed on, run REVOKE GRANT OPTION FOR … CASCADE there yourself.`;
}
