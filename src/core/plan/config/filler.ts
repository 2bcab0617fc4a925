// Puts values in the places of secrets and of custom booleans.
import { type Settings, isLimit } from '../../../postgres/catalogue.js';
import { type HbaRule, hbaToken, parseHbaRule, renderHbaRule, unquoted } from '../../../postgres/hba.js';
import { parseBoolean } from '../../../postgres/values.js';
import { type Path, formatPath } from '../../spec/problem.js';
import { type Environment, SECRET_TEXT } from '../../spec/references.js';
import type { Spec } from '../../spec/spec.js';

/** pgsteady 0.1.0 wrote `true` as `on`, and an application may have come to rely on that. */
function spelling(wanted: string, found: string | undefined): string {
  const isKept =
    found !== undefined &&
    /^(?:on|off|yes|no|true|false)$/i.test(found) &&
    parseBoolean(found) === parseBoolean(wanted);
  return isKept ? found : String(parseBoolean(wanted));
}

export class Filler {
  private readonly secrets: Set<string>;
  private readonly switches: Set<string>;

  constructor(
    { secrets, switches }: Spec,
    private readonly values: ReadonlyMap<string, string> = new Map(),
  ) {
    this.secrets = new Set(secrets.map(({ key }) => key));
    this.switches = new Set(switches);
  }

  /** A secret that cannot be read stays as it is `found`. */
  settings(given: Settings, parent: Path, found: Settings = {}): Settings {
    const entries = Object.entries(given).flatMap(([name, written]) => {
      const key = formatPath([...parent, 'settings', name]);
      if (this.switches.has(key)) return [[name, spelling(written, found[name])] as const];
      const value = this.secrets.has(key) ? (this.values.get(key) ?? found[name]) : written;
      // With no server asked, no order of restarts can be worked out from a stand-in.
      return value === undefined || (isLimit(name) && value.startsWith(SECRET_TEXT)) ? [] : [[name, value] as const];
    });
    return Object.fromEntries(entries);
  }

  /** With a secret that is nowhere to be had, the rule shuts its clients out. A later rule might let them in. */
  rule(rule: HbaRule, index: number, found: readonly string[] = []): HbaRule {
    const start = `${renderHbaRule({ ...rule, options: [] })} `;
    const asFound = (name: string): string | undefined => {
      const parsed = parseHbaRule(found.find((line) => line.startsWith(start)) ?? '');
      return 'rule' in parsed ? parsed.rule.options.find((other) => unquoted(other).startsWith(`${name}=`)) : undefined;
    };
    const options = rule.options.map((option) => {
      const [name = ''] = option.split('=');
      const key = formatPath(['postgres', 'hba', index, 'options', name]);
      const value = this.values.get(key);
      if (!this.secrets.has(key)) return option;
      return value === undefined ? asFound(name) : `${name}=${hbaToken(value)}`;
    });
    const known = options.filter((option) => option !== undefined);
    return known.length === options.length ? { ...rule, options: known } : { ...rule, method: 'reject', options: [] };
  }

  environment(given: Environment | undefined, owner: string): Environment | undefined {
    const valueOf = (name: string, written: string): string =>
      this.values.get(formatPath([owner, 'environment', name])) ?? written;
    return given && Object.fromEntries(Object.entries(given).map(([name, written]) => [name, valueOf(name, written)]));
  }
}
