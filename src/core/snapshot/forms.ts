// How facts go into a snapshot, and how they come out of one.
import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import * as z from 'zod';
import type { Files } from '../../host/files.js';
import type { Observation } from '../observe/state.js';
import type { Spec } from '../spec/spec.js';
import { Concealer } from './concealer.js';
import { type FileKinds, type Forms, byName, text, texts } from './fields.js';

const UNKNOWN_TEXT = '(a text that pgsteady did not write, or that another version of it did)';

/** pgsteady's own programs are long and hold no secret, so a hash stands for each. */
function markOf(program: string): string {
  return `(the program ${createHash('sha256').update(program).digest('hex').slice(0, 16)})`;
}

function mapValues<From, To>(map: Record<string, From>, change: (name: string, value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(map).map(([name, value]) => [name, change(name, value)]));
}

function programOf({ programs = {} }: FileKinds, name: string): string | undefined {
  return Object.hasOwn(programs, posix.basename(name)) ? programs[posix.basename(name)] : undefined;
}

function filesAs(change: (name: string, text: string) => string): z.ZodType<Files> {
  return byName(text).transform((files) => mapValues(files, change));
}

/** What is written has another type than the fact, and only the reader cares for that. */
function stored<Fact>(schema: z.ZodType): z.ZodType<Fact> {
  return schema as z.ZodType<Fact>;
}

/** `hidden` is the spec with its stand-ins. The `shared` facts are added to that list. */
export function writingForms(spec: Spec, hidden: Spec, observation: Observation, shared: unknown[]): Forms {
  const concealer = new Concealer(spec, hidden, observation);
  const indexes = new Map<string, number>();
  const indexOf = (fact: unknown): number => {
    const json = JSON.stringify(fact);
    if (!indexes.has(json)) indexes.set(json, shared.push(fact) - 1);
    return indexes.get(json) ?? 0;
  };
  const concealFile = (kinds: FileKinds, name: string, content: string): string => {
    const program = programOf(kinds, name);
    if (program === undefined) return kinds.plain?.test(name) ? concealer.file(content) : UNKNOWN_TEXT;
    const around = content.split(program);
    return around.length === 2 ? around.map((part) => concealer.file(part)).join(markOf(program)) : UNKNOWN_TEXT;
  };
  return {
    settings: filesAs((name, value) => concealer.setting(name, value)),
    othersSettings: filesAs((name, value) => concealer.othersSetting(name, value)),
    settingValue: (name, value) => concealer.setting(name, value),
    othersSettingValue: (name, value) => concealer.othersSetting(name, value),
    hbaRules: z.array(text.transform((line) => concealer.hbaRule(line))),
    environments: filesAs((owner, file) => concealer.environment(owner, file)),
    message: text.transform((words) => concealer.message(words)),
    files: (kinds) => filesAs((name, content) => concealFile(kinds, name, content)),
    derived: (from) => (found) => (found === from(spec) ? from(hidden) : 'other'),
    map: (schema) => stored(z.map(text, schema).transform((map) => [...map])),
    shared: (schema) => stored(schema.transform(indexOf)),
  };
}

export function readingForms(shared: readonly unknown[]): Forms {
  const marks = new Map<string, string>();
  const restoreFile = (kinds: FileKinds, name: string, content: string): string => {
    const program = programOf(kinds, name);
    if (program === undefined) return content;
    if (!marks.has(program)) marks.set(program, markOf(program));
    return content.replace(marks.get(program) ?? '', () => program);
  };
  return {
    settings: byName(text),
    othersSettings: byName(text),
    settingValue: (_name, value) => value,
    othersSettingValue: (_name, value) => value,
    hbaRules: texts,
    environments: byName(text),
    message: text,
    files: (kinds) => filesAs((name, content) => restoreFile(kinds, name, content)),
    derived: () => (found) => found,
    map: (schema) => z.array(z.tuple([text, schema])).transform((entries) => new Map(entries)),
    shared: <Value>(schema: z.ZodType<Value>): z.ZodType<Value> => {
      const read = new Map<number, Value | undefined>();
      return z.int().transform((index, { issues }) => {
        if (!read.has(index)) read.set(index, schema.safeParse(shared[index]).data);
        if (read.get(index) === undefined) issues.push({ code: 'custom', input: index });
        return read.get(index) as Value;
      });
    },
  };
}
