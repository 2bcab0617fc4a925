// Whether the cluster's encoding can hold the spec's names and text.
import { hasRawBytes, isAscii } from '../../../bytes.js';
import { convertHbaLine, convertIdentLine, convertSettings } from '../../../postgres/config-text.js';
import { canEncode, hasAlphabet, sameSpelling, takesUtf8 } from '../../../postgres/encodings.js';
import { renderHbaRule } from '../../../postgres/hba.js';
import { liveState } from '../../observe/state.js';
import { needed } from '../../spec/needs.js';
import { type Path, formatPath } from '../../spec/problem.js';
import type { Spec } from '../../spec/spec.js';
import type { Draft } from '../draft.js';

type Text = [path: Path, text: string];

/** What pgsteady has to convert itself. */
function textInFiles({ postgres, servers }: Spec): Text[] {
  const found: Text[] = [];
  const noting =
    (path: Path) =>
    (text: string): string => (found.push([path, text]), text);
  for (const [path, settings] of [
    [['postgres'], postgres.settings] as const,
    ...servers.map(({ name, settings }) => [['servers', name], settings] as const),
  ])
    for (const [name, value] of Object.entries(settings))
      convertSettings({ [name]: value }, noting([...path, 'settings', name]));
  for (const [index, rule] of postgres.hba.entries())
    convertHbaLine(renderHbaRule(rule), noting(['postgres', 'hba', index]));
  for (const [index, entry] of postgres.ident.entries()) convertIdentLine(entry, noting(['postgres', 'ident', index]));
  return found;
}

function textInCatalog(spec: Spec): Text[] {
  return needed(spec, 'catalogObjects')
    .filter(({ absent }) => !absent)
    .flatMap(({ path, name, settings = {} }): Text[] => [
      [path, name],
      ...Object.entries(settings).map(([key, value]): Text => [[...path, 'settings', key], key + value]),
    ]);
}

export function checkEncoding(draft: Draft): void {
  const { spec, observation } = draft;
  const { encoding } = spec.postgres.initdb;
  const inCatalog = textInCatalog(spec);
  for (const [path] of inCatalog.filter(([, text]) => hasRawBytes(text)))
    draft.reportSpecFault(
      undefined,
      `${formatPath(path)}: only a setting of the servers can have bytes that are not UTF-8.`,
    );
  const actual = observation.servers.map(liveState).find(Boolean)?.encoding ?? encoding;
  if (
    draft.wasForeign &&
    !sameSpelling(actual, encoding) &&
    !(takesUtf8(actual) && takesUtf8(encoding)) &&
    textInFiles(spec).some(([, text]) => !isAscii(text))
  )
    draft.refusePlan(undefined, `The cluster's encoding is ${actual}. Give that as postgres.initdb.encoding.`);
  if (takesUtf8(encoding)) return;
  const cause = hasAlphabet(encoding)
    ? `${encoding}, the cluster's encoding, lacks a character of it`
    : `pgsteady can write only ASCII in ${encoding}`;
  for (const [path, text] of [...textInFiles(spec), ...(hasAlphabet(encoding) ? inCatalog : [])])
    if (!canEncode(text, encoding)) draft.reportSpecFault(undefined, `${formatPath(path)}: ${cause}.`);
}
