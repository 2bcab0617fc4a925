// The variables of the spec's commands. Each command has them in a file on every server, and its own text stays plain.
import { type Environments, environmentFile, variablesIn } from '../../server/environment.js';
import { maskedVariable } from '../../spec/masked-spec.js';
import { needed } from '../../spec/needs.js';
import { formatPath } from '../../spec/problem.js';
import type { Spec } from '../../spec/spec.js';
import type { Draft } from '../draft.js';
import type { Change } from '../plan.js';
import { lacksSecret, secretChange } from './secrets.js';

export function environmentsFor(spec: Spec): Environments {
  const keys = new Set(spec.secrets.map(({ key }) => key));
  const files = needed(spec, 'commands').map(({ owner, environment }) => {
    const isSecret = (name: string): boolean => keys.has(formatPath([owner, 'environment', name]));
    return [owner, environment && environmentFile(environment, isSecret)] as const;
  });
  return Object.fromEntries(files);
}

function changesBetween(owner: string, beforeFile: string | undefined, afterFile: string | undefined): Change[] {
  const [was, is] = [variablesIn(beforeFile), variablesIn(afterFile)];
  return [...new Set([...was.keys(), ...is.keys()])].flatMap((name): Change | [] => {
    const [before, after] = [was.get(name), is.get(name)];
    if (before?.value === after?.value) return [];
    const show = (value?: string): string | undefined => value && maskedVariable(name, value);
    const hidden = secretChange(before?.value, after?.value);
    return {
      kind: 'environment',
      name: formatPath([owner, 'environment', name]),
      before: before?.isSecret ? hidden.before : show(before?.value),
      after: after?.isSecret ? hidden.after : show(after?.value),
    };
  });
}

/** A file is put there before the command that needs it, and removed after the command that did. */
export function alignEnvironments(draft: Draft, when: 'first' | 'last'): void {
  for (const [owner, file] of Object.entries(environmentsFor(draft.spec))) {
    if ((file === undefined) !== (when === 'last') || lacksSecret(draft, owner)) continue;
    for (const node of draft.nodes.filter(({ managed, prepared, leaving }) => managed && prepared && !leaving)) {
      const found = node.seen?.environments?.[owner];
      // A command that could not be changed still reads it.
      const isInUse = Object.values(node.written?.settings ?? {}).some((value) =>
        value.includes(`/environment.${owner}`),
      );
      if (found === file || (file === undefined && isInUse)) continue;
      draft.add(
        node,
        { action: 'environment', owner, file },
        {
          reason: `${file ? 'set' : 'remove'} the variables of ${owner}.command`,
          changes: changesBetween(owner, found, file),
          parallel: true,
        },
      );
    }
  }
}
