import type { Draft } from '../../../core/plan/draft.js';
import type { Catalog } from '../observe/state.js';
import { newCatalog } from './assumed.js';

/** Undefined where it will be known only once the primary runs. The run then goes on to what is left. */
export function catalogOf(draft: Draft): Catalog | undefined {
  const { observation, spec, major } = draft;
  if (!observation.access || !draft.primary.managed) return undefined;
  if (observation.access.error !== undefined)
    draft.refusePart(undefined, `Roles and databases cannot be read: ${observation.access.error}`);
  return (
    observation.access.catalog ??
    (draft.wasUnbuilt && draft.record?.restored === undefined ? newCatalog(spec, major) : undefined)
  );
}
