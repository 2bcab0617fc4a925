// The primary's hba and ident lines, as a spec gives them.
import { hasRawBytes, withOctalBytes } from '../../../bytes.js';
import type { ImportNotes } from '../../../core/importer.js';
import { OWN_LINE } from '../../../core/plan/config/hba.js';
import { isSecretName, masked, maskedRule } from '../../../core/spec/masking.js';
import type { WrittenSpec } from '../../../core/spec/schema.js';
import {
  HBA_METHODS,
  HBA_TYPES,
  type HbaRule,
  fieldsOf,
  hbaToken,
  parseHbaRule,
  unquoted,
} from '../../../postgres/hba.js';
import type { Member } from './members.js';

type Postgres = NonNullable<WrittenSpec['postgres']>;
type Rule = NonNullable<Postgres['hba']>[number];

/** Those of a takeover that has begun. */
function isOwn(line: string): boolean {
  const [first = '', , user = ''] = fieldsOf(line);
  return first === 'pgsteady' || user.startsWith('pgsteady_') || [OWN_LINE, `${OWN_LINE} map=pgsteady`].includes(line);
}

function linesOf(kind: 'hba' | 'ident', [primary, ...standbys]: readonly Member[], notes: ImportNotes): string[] {
  const of = (member: Member | undefined): string[] => member?.found.files[kind].filter((line) => !isOwn(line)) ?? [];
  for (const standby of standbys)
    if (of(standby).join('\n') !== of(primary).join('\n'))
      notes.add(
        `${standby.name} has other ${kind} lines than the primary, and every server gets the same. The plan lists what it would lose.`,
      );
  for (const line of of(primary).filter(hasRawBytes))
    notes.add(
      `The ${kind} line "${withOctalBytes(maskedRule(line))}" is left out: it has bytes that are not in the cluster's encoding.`,
    );
  return of(primary).filter((line) => !hasRawBytes(line));
}

/** Only the form of a map can hold a secret. Undefined for a rule that it would give another meaning. */
function asMap(
  { type, databases, users, address, method, options }: HbaRule,
  index: number,
  notes: ImportNotes,
): Rule | undefined {
  const [knownType, knownMethod] = [HBA_TYPES.find((one) => one === type), HBA_METHODS.find((one) => one === method)];
  if (
    !knownType ||
    !knownMethod ||
    [...databases, ...users, address ?? 'all'].some((name) => hbaToken(unquoted(name)) !== name)
  )
    return undefined;
  const entries = options.map(unquoted).map((option) => {
    const [, name = '', value = ''] = /^(\w+)=(.*)$/s.exec(option) ?? [];
    return [
      name,
      isSecretName(name) || masked(value) !== value
        ? notes.secretAt(['postgres', 'hba', index, 'options', name])
        : value,
    ] as const;
  });
  return {
    type: knownType,
    database: databases.map(unquoted),
    user: users.map(unquoted),
    address,
    method: knownMethod,
    options: Object.fromEntries(entries),
  };
}

export function importedRules(members: readonly Member[], notes: ImportNotes): Pick<Postgres, 'hba' | 'ident'> {
  for (const { name, found } of members)
    for (const fault of found.files.faults) notes.add(`On ${name}, ${fault}. Put that right, and import again.`);
  const hba = linesOf('hba', members, notes).map((line, index) => {
    const parsed = maskedRule(line) === line ? undefined : parseHbaRule(line);
    return (parsed && 'rule' in parsed && asMap(parsed.rule, index, notes)) || maskedRule(line);
  });
  const ident = linesOf('ident', members, notes).flatMap((line) => {
    const [map = '', system = '', user = ''] = fieldsOf(line).map(unquoted);
    if ([map, system, user].map(hbaToken).join(' ') === line) return { map, system, user };
    notes.add(`The ident line "${line}" is left out: in a spec its role would be a keyword.`);
    return [];
  });
  return { hba, ident: ident.length > 0 ? ident : undefined };
}
