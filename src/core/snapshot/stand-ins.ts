// A snapshot says of each secret only whether it was the one that the spec gave. A plan from it takes the spec's to be
// that one still, unless the spec now gets it from another place.
import type { ObservedSecrets } from '../observe/secrets.js';
import { withHiddenParts } from '../spec/masked-spec.js';
import { HIDDEN, INLINE, withoutSecrets } from '../spec/masking.js';
import type { SpecLanguage } from '../spec/part.js';
import { SECRET_TEXT } from '../spec/references.js';
import { withNeeds } from '../spec/resolve.js';
import type { Spec } from '../spec/spec.js';
import { textsIn } from '../spec/texts.js';

/** For a secret that the spec refers to. */
export const REFERRED = {
  same: `${SECRET_TEXT} as the spec had it`,
  other: `${SECRET_TEXT} not in the spec`,
  new: `${SECRET_TEXT} from a new place`,
};

interface Hiding {
  /** The text of the program's Pulumi secrets, which no mask need know. */
  secrets?: readonly string[];
  /** An earlier spec, which tells whether a hidden part has been edited. */
  base?: Spec;
}

export function withStandIns(language: SpecLanguage, spec: Spec, { secrets = [], base }: Hiding): Spec {
  const earlier = new Set(textsIn(withoutSecrets(base, secrets)));
  const hidden = withHiddenParts(withoutSecrets(spec, secrets), (text, withMasks) =>
    withMasks.replaceAll(HIDDEN, !base || earlier.has(text) ? INLINE.same : INLINE.new),
  );
  return hidden === spec ? spec : withNeeds(language, hidden);
}

/** `isNew` says whether the secret at this key comes from another place than when the snapshot was taken. */
export function secretsInSnapshot({ secrets }: Spec, isNew: (key: string) => boolean): ObservedSecrets {
  return {
    values: new Map(secrets.map(({ key }) => [key, isNew(key) ? REFERRED.new : REFERRED.same])),
    problems: new Map(),
    warnings: [],
  };
}
