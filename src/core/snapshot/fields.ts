// The words in which an allow-list of facts is written. The same list writes a snapshot and reads one.
import * as z from 'zod';
import type { Files } from '../../host/files.js';
import type { Settings } from '../../postgres/catalogue.js';
import type { Observation, SeenServer } from '../observe/state.js';
import type { Environments } from '../server/environment.js';
import type { Spec } from '../spec/spec.js';

export const LEFT_OUT = 'left out';

/** Every fact has to be named, so that none gets into a snapshot, or is forgotten, without a decision. */
export type AllowList<Facts> = {
  [Key in keyof Required<Facts>]: z.ZodType<Facts[Key]> | (undefined extends Facts[Key] ? typeof LEFT_OUT : never);
};

/** Any other key is dropped. */
export function fields<Facts>(list: AllowList<Facts>): z.ZodType<Facts> {
  const kept = Object.entries<z.ZodType | string>(list).filter(([, schema]) => schema !== LEFT_OUT);
  return z.object(Object.fromEntries(kept)) as z.ZodType as z.ZodType<Facts>;
}

export const text = z.string();
export const flag = z.boolean();
export const texts = z.array(text);
export const number = z.number();

/** Read from a file on a host, which may be empty or damaged. JSON has `null` for that. */
export const parsedNumber = z.union([number, z.nan(), z.null().transform(() => NaN)]);

/** A query gives null for what it does not know. */
export function maybe<Value>(schema: z.ZodType<Value>): z.ZodType<Value | undefined> {
  return schema.nullish() as z.ZodType<Value | undefined>;
}

export function byName<Value>(schema: z.ZodType<Value>): z.ZodType<Record<string, Value>> {
  return z.record(text, schema);
}

/** The output of a user's command, or a server's log, can quote a secret in any form. */
export const log = text.transform(() => '(a snapshot holds no log)');

export interface FileKinds {
  /** By the last part of a file's name, the text in it that is the same on every cluster. */
  programs?: Files;
  /** The names of the other files whose text a plan needs. Of any further file, only the name is kept. */
  plain?: RegExp;
}

/** The kinds of fact that are stored in another form than they have: most, because they may hold a secret. */
export interface Forms {
  settings: z.ZodType<Settings>;
  /** Of a role or a database, which the spec may not know: a custom one that it never names is hidden whole. */
  othersSettings: z.ZodType<Settings>;
  settingValue(name: string, value: string): string;
  othersSettingValue(name: string, value: string): string;
  hbaRules: z.ZodType<string[]>;
  environments: z.ZodType<Environments>;
  /** Words from a server or a host. */
  message: z.ZodType<string>;
  files(kinds: FileKinds): z.ZodType<Files>;
  /** For something that is worked out from the spec, such as a hash, and so may give its secrets away. */
  derived(from: (spec: Spec) => string): (found: string) => string;
  map<Value>(schema: z.ZodType<Value>): z.ZodType<Map<string, Value>>;
  /** A large fact that is the same on most servers is stored once. */
  shared<Value>(schema: z.ZodType<Value>): z.ZodType<Value>;
}

/** What a capability lets into a snapshot. */
export interface SnapshotPart {
  serverFacts?(forms: Forms): Partial<AllowList<SeenServer>>;
  clusterFacts?(forms: Forms): Partial<AllowList<Observation>>;
  /** What a live plan reads on the workstation, as far as that takes no secret. */
  readHere?(spec: Spec, stored: Observation, isEdited: (...path: string[]) => boolean): Partial<Observation>;
}
