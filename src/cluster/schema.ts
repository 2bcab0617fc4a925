// The schema of a whole spec. The JSON Schema, docs/spec.md and the types of `Cluster` come from this.
import { schemaWith } from '../core/spec/schema.js';
import { CAPABILITIES } from './capabilities.js';

export const specSchema = schemaWith(CAPABILITIES);
