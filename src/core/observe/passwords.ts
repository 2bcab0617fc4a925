// The replication password that each server was seen to hold. It is kept apart, so that an observation holds no secret.
import { derivedPassword } from '../../postgres/scram.js';
import type { SeenServer } from './state.js';

const held = new WeakMap<SeenServer, string>();

export function notePassword(seen: SeenServer, password: string | undefined): SeenServer {
  if (password !== undefined) held.set(seen, password);
  return seen;
}

export function derivedPasswordOn(seen: SeenServer | undefined, role: string): string | undefined {
  const password = seen && held.get(seen);
  return password && derivedPassword(password, role);
}
