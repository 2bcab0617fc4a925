// What a server runs with, and whether it can be asked.
import { FILE_LOCATIONS, type Settings, definitionOf } from '../../postgres/catalogue.js';
import { sameValue, sixDigits } from '../../postgres/values.js';
import { type SeenServer, clusterData } from './state.js';

export function inForceOf({ live, written }: SeenServer): Settings {
  if (!live) return written?.settings ?? {};
  const inForce: Record<string, string> = {};
  for (const [name, value] of Object.entries(live.inForce)) if (!FILE_LOCATIONS.has(name)) inForce[name] = value;
  for (const [name, value] of Object.entries(written?.settings ?? {})) {
    const definition = definitionOf(live.catalogue, name);
    // The server rewrites some text, lists no setting of a library that it has not loaded, and hides what this
    // session overrides. If it has read the files and waits for no restart, what is written is in force.
    const unreliable = !definition || definition.type === 'string' || live.masked.includes(name);
    const taken = unreliable && live.loaded && !live.pendingRestart.includes(name);
    // The server gives base units, which must not replace the user's spelling in a file that is written again.
    const respelt = name in inForce && value !== inForce[name] && sameValue(live.catalogue, name, value, inForce[name]);
    // It prints six digits of a real number.
    const rounded =
      definition?.type === 'real' &&
      sameValue(live.catalogue, name, sixDigits(live.catalogue, name, value), inForce[name]);
    if (taken || respelt || rounded) inForce[name] = value;
  }
  return inForce;
}

/** Up, but not to be asked anything: out of connections, frozen, or a primary in crash recovery. */
export function isSilent(seen: SeenServer): boolean {
  // A standby that is shutting down, or cannot become consistent, is as good as stopped.
  const betweenStates = clusterData(seen)?.fenced && /database system is/.test(seen.sqlError ?? '');
  return seen.running && !seen.live && !betweenStates;
}
