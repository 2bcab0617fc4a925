// Puts stand-ins in the place of the secrets in what was observed.
import { quoteShell } from '../../host/shell.js';
import { type Catalogue, isCustom, shippedCatalogue } from '../../postgres/catalogue.js';
import { hbaToken, parseHbaRule, renderHbaRule, unquoted } from '../../postgres/hba.js';
import { quoteSetting } from '../../postgres/quote.js';
import { sameValue } from '../../postgres/values.js';
import type { Observation } from '../observe/state.js';
import { environmentFile, variablesIn } from '../server/environment.js';
import { maskedVariable } from '../spec/masked-spec.js';
import { HIDDEN, INLINE, maskedCommand, maskedRule, maskedSetting, quotableParts, redact } from '../spec/masking.js';
import { formatPath } from '../spec/problem.js';
import type { Reference } from '../spec/references.js';
import type { Spec } from '../spec/spec.js';
import { isContainer } from '../spec/texts.js';
import { REFERRED } from './stand-ins.js';

type Mask = (text: string) => string;

const inside =
  (quote: Mask): Mask =>
  (text) =>
    quote(text).slice(1, -1);
const inShell = inside(quoteShell);

/** The ways in which a text of the spec stands in the files that pgsteady writes. */
const QUOTINGS: Mask[] = [
  (text) => text,
  inShell,
  (text) => inShell(inShell(text)),
  inside(quoteSetting),
  inside((text) => JSON.stringify(text)),
];

/** Each text of a spec, with its key and with what stands in for it. */
function* textsOf(spec: unknown, hidden: unknown, key = ''): Generator<[key: string, text: string, standIn: string]> {
  if (typeof spec === 'string' && typeof hidden === 'string') yield [key, spec, hidden];
  if (!isContainer(spec) || !isContainer(hidden)) return;
  for (const name of Object.keys(spec)) yield* textsOf(spec[name], hidden[name], name);
}

/** A known text counts only where it is not part of a longer word, whose rest would then show. */
function patternOf(texts: Iterable<string>): RegExp {
  const escaped = [...texts]
    .sort((a, b) => b.length - a.length)
    .map((text) => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
  return new RegExp(String.raw`(?<![^\s'"=])(${escaped.join('|') || '(?!)'})(?![^\s'"\\])`);
}

function notInSpec(text: string, mask: Mask): string {
  const withMasks = mask(text);
  return withMasks === text ? text : withMasks.replaceAll(HIDDEN, INLINE.other);
}

export class Concealer {
  /** The spec's texts that a mask would change, in each quoting, with their stand-ins. */
  private readonly known = new Map<string, string>();
  private readonly knownPattern: RegExp;
  /** `name=value`, for the values that are hidden whole because of their name. */
  private readonly wholeValues = new Set<string>();
  /** The settings and hba options that are given as secrets, or ever were. */
  private readonly secretNames: Set<string>;
  private readonly values: ReadonlyMap<string, string>;
  private readonly keysOfSpec = new Set<string>();
  private readonly quotable: string[];
  private readonly catalogue: Catalogue;

  /** `hidden` is the spec with its stand-ins. */
  constructor(
    private readonly spec: Spec,
    hidden: Spec,
    { servers, secrets }: Observation,
  ) {
    const seen = servers.filter((observed) => observed.seen);
    this.values = secrets?.values ?? new Map();
    this.catalogue = shippedCatalogue(seen[0]?.host.major ?? 0);
    this.secretNames = new Set([
      ...spec.secrets.filter(({ kind }) => kind !== 'variable').map(({ name }) => name),
      ...seen.flatMap(({ record }) => record?.record.secretNames ?? []),
    ]);
    const plainSecrets = [...this.values.values()];
    for (const [key, text, standIn] of textsOf(spec, hidden)) {
      this.keysOfSpec.add(key);
      if (standIn === INLINE.same) {
        plainSecrets.push(text);
        this.wholeValues.add(`${key}=${text}`);
        for (const lead of [`${key}=`, `${key} = `, `${key} = '`]) this.known.set(lead + text, lead + standIn);
      } else if (standIn !== text || maskedCommand(text) !== text)
        for (const quoted of QUOTINGS) this.known.set(quoted(text), quoted(standIn));
    }
    this.knownPattern = patternOf(this.known.keys());
    this.quotable = plainSecrets.flatMap(quotableParts);
  }

  setting(name: string, value: string): string {
    if (this.wholeValues.has(`${name}=${value}`)) return INLINE.same;
    if (!this.secretNames.has(name)) return this.text(value, (part) => maskedSetting(name, part));
    const references = this.spec.secrets.filter((secret) => secret.kind === 'setting' && secret.name === name);
    if (references.length > 0) return this.referred(references, (wanted) => this.isSame(name, wanted, value));
    // It is no secret any more, and the servers may still have the value that was.
    const written = [...textsOf(this.spec, this.spec)].find(
      ([key, text]) => key === name && this.isSame(name, text, value),
    );
    return written ? this.text(value, (part) => maskedSetting(name, part)) : REFERRED.other;
  }

  othersSetting(name: string, value: string): string {
    return isCustom(name) && !this.keysOfSpec.has(name) ? INLINE.other : this.setting(name, value);
  }

  hbaRule(line: string): string {
    if (!line.includes('=')) return line;
    const mask: Mask = (text) => maskedRule(text, this.secretNames);
    const parsed = parseHbaRule(line);
    if (!('rule' in parsed)) return notInSpec(line, mask);
    const options = parsed.rule.options.map((option) => {
      const [name = ''] = unquoted(option).split('=');
      const references = this.spec.secrets.filter((secret) => secret.kind === 'option' && secret.name === name);
      const standIn = this.referred(references, (wanted) => unquoted(option) === `${name}=${wanted}`);
      if (standIn === REFERRED.same) return `${name}=${hbaToken(standIn)}`;
      return this.known.get(option) ?? notInSpec(option, mask);
    });
    return renderHbaRule({ ...parsed.rule, options });
  }

  environment(owner: string, file: string): string {
    const variables = variablesIn(file);
    const render = (valueOf: (name: string, value: string, isSecret: boolean) => string): string =>
      environmentFile(
        Object.fromEntries([...variables].map(([name, { value, isSecret }]) => [name, valueOf(name, value, isSecret)])),
        (name) => variables.get(name)?.isSecret ?? false,
      );
    const concealed = render((name, value, isSecret) => {
      const references = this.spec.secrets.filter(({ key }) => key === formatPath([owner, 'environment', name]));
      if (isSecret || references.length > 0) return this.referred(references, (wanted) => wanted === value);
      if (this.wholeValues.has(`${name}=${value}`)) return INLINE.same;
      return this.text(value, (part) => maskedVariable(name, part));
    });
    return render((_name, value) => value) === file ? concealed : `${concealed}# Edited by hand.\n`;
  }

  file(text: string): string {
    return this.text(text, (part) => part.replace(/^.+$/gm, (line) => maskedCommand(line)));
  }

  message(text: string): string {
    return maskedCommand(redact(text, this.quotable));
  }

  private isSame(name: string, wanted: string, found: string): boolean {
    return sameValue(this.catalogue, name, wanted, found);
  }

  /** A secret that cannot be read here is taken to be what the server has. */
  private referred(references: readonly Reference[], matches: (wanted: string) => boolean): string {
    const wanted = references.map(({ key }) => this.values.get(key));
    return wanted.some((value) => value === undefined || matches(value)) ? REFERRED.same : REFERRED.other;
  }

  private text(text: string, mask: Mask): string {
    return text
      .split(this.knownPattern)
      .map((part, index) => (index % 2 === 1 ? this.known.get(part) : notInSpec(part, mask)))
      .join('');
  }
}
