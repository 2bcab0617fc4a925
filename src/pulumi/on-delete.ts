// What removing the resource does. `pulumi destroy` runs no program, so the state has only the last `up`'s word for it.
import { existsSync } from 'node:fs';
import { specSchema } from '../cluster/schema.js';
import { loadSpecFile } from '../cluster/spec.js';
import type { Spec } from '../core/spec/spec.js';
import { isContainer } from '../core/spec/texts.js';
import { PgsteadyError, messageOf } from '../errors.js';
import { listOf } from '../text.js';

type OnDelete = Spec['onDelete'];

const SAFEST_FIRST: readonly OnDelete[] = ['retain', 'stop', 'purge'];

/** Only this key is read: a fault elsewhere in the file must not hide it. */
function onDeleteIn(specFile: string): OnDelete {
  const { document } = loadSpecFile(specFile);
  const parsed = specSchema.shape.onDelete.safeParse(isContainer(document) ? document.onDelete : undefined);
  if (parsed.success) return parsed.data;
  throw new PgsteadyError(`onDelete is not ${listOf(SAFEST_FIRST, 'or')}.`);
}

/** The safer of what was applied and what the spec file says now, with a note if the two may differ. */
export function saferOnDelete(applied: OnDelete, specFile: unknown): { onDelete: OnDelete; note?: string } {
  if (applied === 'retain' || typeof specFile !== 'string') return { onDelete: applied };
  if (!existsSync(specFile))
    return { onDelete: applied, note: `${specFile} is gone, so onDelete is ${applied}, as it was last applied.` };
  let written: OnDelete;
  try {
    written = onDeleteIn(specFile);
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    throw new PgsteadyError(
      `Nothing was done, since ${specFile} does not say whether onDelete is still ${applied}:\n${messageOf(error)}\n` +
        'Mend the file, or delete it to go by what was last applied.',
    );
  }
  if (written === applied) return { onDelete: applied };
  const onDelete = SAFEST_FIRST.indexOf(written) < SAFEST_FIRST.indexOf(applied) ? written : applied;
  return {
    onDelete,
    note: `onDelete is ${written} in ${specFile}, and was ${applied} when last applied. The safer one counts: ${onDelete}.`,
  };
}
