// The keys that differ from an earlier spec. A reviewer must see each, though some change nothing on any server.
import { canonicalName } from '../../postgres/catalogue.js';
import { isSecretSource, maskedDocument } from '../spec/masked-spec.js';
import { HIDDEN, HIDDEN_CHANGE } from '../spec/masking.js';
import { type Path, formatPath } from '../spec/problem.js';
import { valueAt } from '../spec/shape.js';
import { isContainer } from '../spec/texts.js';
import { type Edit, type Plan, allSteps } from './plan.js';

const LONGEST_WHOLE_LIST = 6;

interface Difference {
  path: Path;
  before: unknown;
  after: unknown;
}

function isMap(value: unknown): value is Record<string, unknown> {
  return isContainer(value) && !Array.isArray(value) && !isSecretSource(value);
}

/** Pulumi does not keep the order of keys, and YAML lets a number stand in quotes. */
function canonical(value: unknown): string | undefined {
  return JSON.stringify(value, (_key, item: unknown) => {
    if (typeof item === 'function') return (item as () => string)();
    if (typeof item === 'number' || typeof item === 'boolean') return String(item);
    return isMap(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item;
  });
}

/** Between two written specs, down to their scalars, lists and secrets. */
export function differencesBetween(before: unknown, after: unknown, path: Path = []): Difference[] {
  const [was, is] = [before ?? {}, after ?? {}];
  const keys = isMap(was) && isMap(is) ? Object.keys({ ...was, ...is }) : [];
  if (isMap(was) && isMap(is) && keys.length > 0)
    return keys.flatMap((key) => differencesBetween(was[key], is[key], [...path, key]));
  return canonical(before) === canonical(after) ? [] : [{ path, before, after }];
}

function flowText(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(flowText).join(', ')}]`;
  if (!isContainer(value)) return String(value).trimEnd();
  const entries = Object.entries(value).map(([key, item]) => `${key}: ${flowText(item)}`);
  return entries.length > 0 ? `{ ${entries.join(', ')} }` : '{}';
}

/** Of a long list, only what the other lacks. */
function shown(value: unknown, other: unknown, path: Path): string | undefined {
  if (value === undefined) return undefined;
  if (!Array.isArray(value) || !Array.isArray(other) || value.length <= LONGEST_WHOLE_LIST)
    return flowText(maskedDocument(value, path));
  const shared = new Set(other.map(canonical));
  const own = (value as unknown[]).filter((item) => !shared.has(canonical(item)));
  return flowText(maskedDocument(own.length > 0 || other.length !== value.length ? ['…', ...own] : value, path));
}

function editOf({ path, before, after }: Difference): Edit {
  const becomesSecret = isSecretSource(after) && before !== undefined && !isSecretSource(before);
  const [was, is] = [becomesSecret ? HIDDEN : shown(before, after, path), shown(after, before, path)];
  return { key: formatPath(path), before: was, after: is !== undefined && is === was ? is + HIDDEN_CHANGE : is };
}

/** A step that changes the setting on a server with a value of its own says nothing of the cluster's, or of another's. */
function isShownSetting({ steps }: Plan, path: Path, specs: readonly unknown[]): boolean {
  const name = canonicalName(String(path.at(-1)));
  const overrides = (server: string): boolean =>
    specs.some((spec) =>
      Object.keys(valueAt(spec, ['servers', server, 'settings']) ?? {})
        .map(canonicalName)
        .includes(name),
    );
  return steps
    .filter(({ server }) => (path[0] === 'servers' ? server === path[1] : !overrides(server)))
    .some(({ changes }) => changes.some((change) => change.name === name));
}

function isShownBySteps(plan: Plan, specs: readonly unknown[]): (difference: Difference) => boolean {
  const { steps } = plan;
  const changes = steps.flatMap((step) => step.changes);
  const [names, kinds] = [new Set(changes.map(({ name }) => name)), new Set(changes.map(({ kind }) => kind))];
  return ({ path, after }) => {
    const [key, last] = [formatPath(path), String(path.at(-1))];
    // A step says that a secret changes, and not where the new one comes from.
    if (isSecretSource(after)) return false;
    if (key === 'primary') return steps.some(({ action }) => action === 'switchover' || action === 'failover');
    if (key === 'postgres.hba' || key === 'postgres.ident') return kinds.has(last);
    const isOfServers = path.at(-2) === 'settings' && (path[0] === 'postgres' || path[0] === 'servers');
    return isOfServers ? isShownSetting(plan, path, specs) : names.has(key);
  };
}

/** `before` and `after` are written specs. With no `before`, there is nothing to compare with. */
export function withEdits(plan: Plan, before: unknown, after: unknown): Plan {
  if (before === undefined) return plan;
  const isShown = isShownBySteps({ ...plan, steps: allSteps(plan) }, [before, after]);
  const unshown = differencesBetween(before, after).filter((difference) => !isShown(difference));
  return unshown.length > 0 ? { ...plan, edits: unshown.map(editOf) } : plan;
}
