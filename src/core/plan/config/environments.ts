// The variables of the spec's commands. Each command has them in a file on every server, and its own text stays plain.
import { type Environments, OWNERS, environmentFile, variablesIn } from '../../server/environment.js';
import { HIDDEN, isSecretName, maskedCommand } from '../../spec/masking.js';
import { formatPath } from '../../spec/problem.js';
import type { Spec } from '../../spec/spec.js';
import type { Draft } from '../draft.js';
import type { Change } from '../plan.js';
import { lacksSecret, secretChange } from './secrets.js';

export interface EnvironmentOperation {
  action: 'environment';
  owner: (typeof OWNERS)[number];
  /** Absent to remove it. */
  file?: string;
}

export function environmentsFor(spec: Spec): Environments {
  const keys = new Set(spec.secrets.map(({ key }) => key));
  const fileFor = (owner: EnvironmentOperation['owner']): string | undefined => {
    const variables = spec[owner]?.environment;
    return variables && environmentFile(variables, (name) => keys.has(formatPath([owner, 'environment', name])));
  };
  return { archive: fileFor('archive'), notify: fileFor('notify') };
}

function changesBetween(owner: string, beforeFile: string | undefined, afterFile: string | undefined): Change[] {
  const [was, is] = [variablesIn(beforeFile), variablesIn(afterFile)];
  return [...new Set([...was.keys(), ...is.keys()])].flatMap((name): Change | [] => {
    const [before, after] = [was.get(name), is.get(name)];
    if (before?.value === after?.value) return [];
    const show = (value?: string): string | undefined => value && (isSecretName(name) ? HIDDEN : maskedCommand(value));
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
  const wanted = environmentsFor(draft.spec);
  for (const owner of OWNERS) {
    const file = wanted[owner];
    if ((file === undefined) !== (when === 'last') || lacksSecret(draft, owner)) continue;
    for (const node of draft.nodes.filter(({ managed, prepared, leaving }) => managed && prepared && !leaving)) {
      const found = node.seen?.environments?.[owner];
      // A command that could not be changed still reads it.
      const isInUse = owner === 'archive' && node.written?.settings.archive_command?.includes('/environment.archive');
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
