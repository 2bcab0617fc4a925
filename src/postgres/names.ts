import { memoized } from '../memo.js';
import { shortHash } from '../text.js';
import { quoteIdentifier } from './quote.js';

export const REPLICATION_ROLE = 'pgsteady_replication';
export const POOLER_ROLE = 'pgsteady_pooler';
export const REPMGR_ROLE = 'pgsteady_repmgr';
export const SCOUT_ROLE = 'pgsteady_scout';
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

export function isOurSlot(slot: { name: string; physical: boolean }): boolean {
  return slot.physical && slot.name.startsWith(SLOT_PREFIX);
}

/** The server rewrites anything but printable ASCII in application_name, and `*` would match every standby. */
export function applicationName(server: string): string {
  return /^[ -~]+$/.test(server) && server !== '*' ? server.slice(0, NAME_BYTES) : plainName(server, NAME_BYTES);
}

export interface Quorum {
  method: 'any' | 'first';
  count: number;
  standbys: string[];
}

/** The value of synchronous_standby_names, from a quorum of server names. */
export function renderQuorum(quorum: Quorum | undefined): string {
  if (!quorum) return '';
  const names = quorum.standbys.map((server) => quoteIdentifier(applicationName(server)));
  return `${quorum.method.toUpperCase()} ${quorum.count} (${names.join(', ')})`;
}

/** The quorum, of application names, that a value of synchronous_standby_names asks for. */
export function parseQuorum(text: string): Quorum | undefined {
  if (text.trim() === '') return undefined;
  const [, method = 'first', count = '1', list = text] = /^\s*(any|first)?\s*(\d+)\s*\((.*)\)\s*$/is.exec(text) ?? [];
  const standbys = [...list.matchAll(/"((?:[^"]|"")*)"|[^\s,"]+/g)].map(
    ([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare,
  );
  return { method: method.toLowerCase() === 'any' ? 'any' : 'first', count: Number(count), standbys };
}

const listedNames = memoized(({ standbys }: Quorum) => new Set(standbys.map((name) => name.toLowerCase())));

export function isListed(quorum: Quorum, server: string): boolean {
  const names = listedNames(quorum);
  return names.has('*') || names.has(applicationName(server).toLowerCase());
}
