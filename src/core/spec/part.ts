// What a capability adds to the language of specs.
import type { Needs } from './needs.js';
import type { Problem } from './problem.js';
import type { WrittenMap } from './references.js';
import type { AddedKeys, SpecDocument, SpecSchema } from './schema.js';
import type { Spec } from './spec.js';

/** Its methods may take the document with the capability's own keys, which the schema has checked by then. */
export interface SpecPart extends AddedKeys {
  /** The ends of its keys that hold a path, such as `tls.ca`. In a file, those are relative to the file. */
  paths?: readonly string[];
  /** Its keys, with every default filled in and every path absolute. `spec` has those of the parts before it. */
  resolve?(document: SpecDocument, spec: Spec): Partial<Spec>;
  mapsWithSecrets?(document: SpecDocument): Iterable<WrittenMap>;
  needs?(spec: Spec): Partial<Needs>;
  /** The rules that span keys. */
  problems?(document: SpecDocument, spec: Spec): Iterable<Problem>;
  /** What can be said of a sound spec, with no server. */
  warnings?(spec: Spec): string[];
}

export interface SpecLanguage {
  schema: SpecSchema;
  parts: readonly SpecPart[];
  /** Of every kind of step. */
  actions: readonly string[];
}
