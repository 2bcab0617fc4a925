// How a plan shows secrets, and what it says of them.
import { withOctalBytes } from '../../../bytes.js';
import { listOf } from '../../../text.js';
import { HIDDEN, HIDDEN_CHANGE, maskedSetting } from '../../spec/masking.js';
import { needed } from '../../spec/needs.js';
import { SECRET_TEXT } from '../../spec/references.js';
import { type Spec, everySetting } from '../../spec/spec.js';
import { type Draft, planningState } from '../draft.js';
import type { Change } from '../plan.js';

function namesIn({ secrets }: Spec): string[] {
  return secrets.filter(({ kind }) => kind !== 'variable').map(({ name }) => name);
}

/** The settings and hba options that are secrets, or ever were: a plan shows the value that it takes away. */
export const secretNames = planningState(
  ({ spec, found }): ReadonlySet<string> => new Set([...namesIn(spec), ...(found?.secretNames ?? [])].sort()),
);

export function secretChange(before: string | undefined, after: string | undefined): Pick<Change, 'before' | 'after'> {
  return { before: before && SECRET_TEXT, after: after && (before ? '(another)' : SECRET_TEXT) };
}

/** The two values of a setting, as a reviewer may see them. */
export function shownValues(
  draft: Draft,
  name: string,
  before?: string,
  after?: string,
): Pick<Change, 'before' | 'after'> {
  if (namesIn(draft.spec).includes(name)) return secretChange(before, after);
  const variables = needed(draft.spec, 'commands').flatMap(({ isSetting, environment = {} }) =>
    isSetting ? Object.keys(environment) : [],
  );
  const [was, is] = [before, after].map((value) => value && withOctalBytes(maskedSetting(name, value, variables)));
  const unseen = was === is && was?.includes(HIDDEN) && before !== after ? HIDDEN_CHANGE : '';
  return { before: before && secretNames(draft).has(name) ? SECRET_TEXT : was, after: is && is + unseen };
}

/** Whether a variable of this command cannot be read. The command then stays as the servers have it, too. */
export function lacksSecret({ observation }: Draft, owner: string): boolean {
  return [...(observation.secrets?.problems.keys() ?? [])].some((key) => key.startsWith(`${owner}.`));
}

export function reportSecrets(draft: Draft): void {
  const { problems = [], warnings = [] } = draft.observation.secrets ?? {};
  for (const message of warnings) draft.warn(undefined, message);
  for (const [key, problem] of problems) {
    const message = `${key} cannot be used: ${problem}.`;
    if (draft.wasUnbuilt) draft.reportSpecFault(undefined, message);
    else draft.refusePart(undefined, `${message} It stays as the servers have it.`);
  }
}

export function warnOfHiddenChanges(draft: Draft): void {
  const referenced = namesIn(draft.spec);
  const hidesInlineSecret = ({ after = '' }: Change): boolean =>
    referenced.reduce((text, name) => text.replaceAll(`${name}=${HIDDEN}`, ''), after).includes(HIDDEN);
  const names = new Set(draft.changes.filter(hidesInlineSecret).map(({ name }) => name));
  if (names.size > 0)
    draft.warn(
      undefined,
      `A reviewer cannot see all of the change to ${listOf([...names])}: ${HIDDEN} hides what looks like a secret. Give that as { env }, { file } or { config }, which a command takes through its \`environment\`.`,
    );
}

export function secretSpecWarnings(spec: Spec): string[] {
  const { secrets } = spec;
  const inline = everySetting(spec).filter(([name, value]) => maskedSetting(name, value) !== value);
  const names = new Set([
    ...secrets.filter(({ kind }) => kind === 'setting').map(({ name }) => name),
    ...inline.map(([name]) => name),
  ]);
  return names.size === 0
    ? []
    : [
        `A secret in a setting is not kept from the server's users: SHOW and the server's log reveal ${listOf([...names])}.`,
      ];
}
