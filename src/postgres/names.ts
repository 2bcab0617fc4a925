import { shortHash } from '../text.js';

export const REPLICATION_ROLE = 'pgsteady_replication';
export const POOLER_ROLE = 'pgsteady_pooler';
export const REPMGR_ROLE = 'pgsteady_repmgr';
/** A tracker's role, like its unit, has the name that users' grants and scripts know. */
export const TRACKER_ROLE = 'pgsteady_scout';
export const PROXY_DATABASE = 'pgsteady_proxies';
const SLOT_PREFIX = 'pgsteady_';
const NAME_BYTES = 63;

/** `name` if it is lower-case letters, digits and underscores and fits; otherwise a likeness that stays unique. */
export function plainName(name: string, length: number): string {
  if (/^[a-z\d_]+$/.test(name) && name.length <= length) return name;
  const likeness = name.toLowerCase().replace(/[^a-z\d]+/g, '_');
  return `${likeness.slice(0, length - 7)}_${shortHash(name)}`;
}

/** A server's name as its slot has it, which is also safe in a file's name and a command. */
export function slotSuffix(server: string): string {
  return plainName(server, NAME_BYTES - SLOT_PREFIX.length);
}

/** The slot that keeps WAL for this server, on whichever server it streams from. */
export function slotName(server: string): string {
  return SLOT_PREFIX + slotSuffix(server);
}

/** The same, unless the server's manager has a name of its own for it. */
export function slotOf({ name, slot }: { name: string; slot?: string }): string {
  return slot ?? slotName(name);
}

export function isOurSlot(slot: { name: string; physical: boolean }): boolean {
  return slot.physical && slot.name.startsWith(SLOT_PREFIX);
}

/** The server rewrites anything but printable ASCII in application_name, and `*` would match every standby. */
export function applicationName(server: string): string {
  return /^[ -~]+$/.test(server) && server !== '*' ? server.slice(0, NAME_BYTES) : plainName(server, NAME_BYTES);
}
