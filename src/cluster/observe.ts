import { observeWith } from '../core/observe/observe.js';
import type { Extras } from '../core/observe/server.js';
import type { Observation } from '../core/observe/state.js';
import type { Connections } from '../core/server/connection.js';
import type { Spec } from '../core/spec/spec.js';
import { allOf } from './capabilities.js';

/** It changes nothing. */
export function observe(spec: Spec, connections: Connections, extras: Extras = {}): Promise<Observation> {
  return observeWith(allOf('observe'), spec, connections, extras);
}
