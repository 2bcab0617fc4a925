// What a capability adds to the spec that `import` prints.
import { bytesOf, hasRawBytes } from '../bytes.js';
import type { Host } from '../host/host.js';
import type { SqlTarget } from '../host/sql.js';
import type { Settings } from '../postgres/catalogue.js';
import type { Quorum } from '../postgres/quorum.js';
import { shortHash } from '../text.js';
import { printable } from './report/terminal.js';
import { maskedSetting } from './spec/masking.js';
import { type Path, formatPath } from './spec/problem.js';
import type { WrittenSpec } from './spec/schema.js';

/** What an imported spec cannot say, for its reader. A secret is never printed: it becomes a variable, which they have to set. */
export class ImportNotes {
  readonly all = new Set<string>();
  private readonly variables = new Set<string>();

  add(text: string): void {
    this.all.add(printable(text).replaceAll('\n', ' '));
  }

  secretAt(path: Path): { env: string } {
    const words = path.filter((part) => !['postgres', 'settings', 'options'].includes(String(part)));
    const plain = words
      .join('_')
      .toUpperCase()
      .replace(/\W+/g, '_')
      .replace(/^(?=\d)/, '_');
    const env = this.variables.has(plain) ? `${plain}_${shortHash(formatPath(path)).toUpperCase()}` : plain;
    this.variables.add(env);
    this.add(`${formatPath(path)} looks like a secret, and is not printed. Set the environment variable ${env} to it.`);
    return { env };
  }
}

type ImportedSettings = NonNullable<NonNullable<WrittenSpec['postgres']>['settings']>;

export function importedSettings(values: Settings, parent: Path, notes: ImportNotes): ImportedSettings | undefined {
  const entries = Object.entries(values).map(([name, value]) => {
    if (maskedSetting(name, value) !== value) return [name, notes.secretAt([...parent, 'settings', name])] as const;
    return [name, hasRawBytes(value) ? { latin1: bytesOf(value).toString('latin1') } : value] as const;
  });
  return entries.length > 0 ? Object.fromEntries<ImportedSettings[string]>(entries) : undefined;
}

export interface RunningServer {
  host: Host;
  target: SqlTarget;
  inRecovery: boolean;
  /** The value in force. */
  setting: (name: string) => string;
}

export interface ImportedCluster {
  /** The primary comes first. */
  servers: { name: string; setting: RunningServer['setting'] }[];
  /** The host of a server that only votes, as the user named it. */
  witnessHost?: string;
  /** Those that belong to a capability, and not to the user. */
  ownDatabases: string[];
  /** Keys that have to be left out, since the spec would be too large. */
  omitted: readonly string[];
  notes: ImportNotes;
  /** Takes a setting out of `settings`, since one of the capability's keys says it. */
  cover: (setting: string) => void;
}

/** `Found` is what it has read. Unless a method says otherwise, that is on the primary. */
export interface Importer<Found = unknown> {
  /** The manager that runs a server on which it reads something, by the name that people know. */
  manager?: string;
  read?(server: RunningServer): Promise<Found | undefined>;
  /** Whether the server that this was read on may be one that only votes. */
  mayBeWitness?(found: Found): boolean;
  /** The name that the primary would stream under. */
  nameOfPrimary?(found: Found): string | undefined;
  ownDatabases?(found: Found): string[];
  /** For the server that streams under this name. `own` is what was read there. */
  serverKeys?(found: Found, application: string | undefined, own: Found | undefined): object;
  /** The slot that a server keeps under its manager. */
  slotOf?(server: string): string;
  /** The rule for commits, where the list in force is only a manager's choice of the moment. */
  quorum?(found: Found, standbys: (Found | undefined)[]): Quorum | undefined;
  keys?(cluster: ImportedCluster, found: Found | undefined): object;
  /** Keys that can be left out whole, in that order. */
  bulkyKeys?: readonly string[];
  /** What to leave out, if the spec's rules refuse this key of its own; and whether the cluster then keeps it. */
  remedy?(path: Path): { path: Path; isKept: boolean } | undefined;
}
