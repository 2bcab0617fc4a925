// The syntax of synchronous_standby_names.
import { memoized } from '../memo.js';
import { applicationName } from './names.js';
import { quoteIdentifier } from './quote.js';

/** The settings that say what a commit waits for. */
export const COMMIT_SETTINGS = ['synchronous_standby_names', 'synchronous_commit'];

/** The values of synchronous_commit under which a standby confirms only what it has on disk. */
export const FLUSHING_LEVELS = ['on', 'remote_apply'];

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

/**
 * Each commit is on `count` of the N that are listed, so any N - count + 1 of them include one that has it.
 * The guard's Proof.pm has the same proof, and both are tested on one table.
 */
export function holdsEveryCommit({ count, standbys }: Quorum, present: readonly string[]): boolean {
  const listed = new Set(standbys.map((name) => name.toLowerCase()));
  const witnesses = new Set(present.map((name) => name.toLowerCase()).filter((name) => listed.has(name)));
  return !listed.has('*') && witnesses.size > listed.size - count;
}
