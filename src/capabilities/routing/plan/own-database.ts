// Where the proxies' own sessions log in. That is `postgres`, unless it has a connection limit: they are no superusers,
// and a tracker that is turned away takes its server for lost.
import type { Draft } from '../../../core/plan/draft.js';
import { PROXY_DATABASE, TRACKER_ROLE } from '../../../postgres/names.js';
import { CREATE_LOOKUP, LOOKUP, hasLookup, letPoolerConnect } from '../spec/lookup.js';

function isLimited(database: { connectionLimit: number } | undefined): boolean {
  return database !== undefined && database.connectionLimit >= 0;
}

/** The proxies are configured before databases are, so they leave before a limit comes, and return after it has gone. */
export function proxyDatabase({ spec, observation }: Draft): string {
  const declared = spec.databases.find(({ name }) => name === 'postgres');
  const found = observation.access?.catalog?.databases.get('postgres');
  return isLimited(declared) || isLimited(found) ? PROXY_DATABASE : 'postgres';
}

/** A tracker that is still configured for `postgres` must get in until it is told otherwise. */
export function trackerDatabases(draft: Draft): string[] {
  return [...new Set(['postgres', proxyDatabase(draft)])];
}

export function provideProxyDatabase(draft: Draft): void {
  const { spec, observation, primary } = draft;
  if (spec.proxies.length === 0 || proxyDatabase(draft) !== PROXY_DATABASE) return;
  const catalog = observation.access?.catalog;
  // A cluster that matches a base spec with the limit has it all.
  if (catalog?.assumed && isLimited(catalog.databases.get('postgres'))) return;
  const found = catalog?.databases.get(PROXY_DATABASE);
  if (!found) {
    const access = [
      `revoke all on database ${PROXY_DATABASE} from public`,
      `grant connect on database ${PROXY_DATABASE} to ${TRACKER_ROLE}`,
    ];
    const batches = [{ statements: [`create database ${PROXY_DATABASE} template template0`] }, { statements: access }];
    draft.add(
      primary,
      { action: 'database', batches },
      { reason: `create ${PROXY_DATABASE} for the proxies to log in to, since postgres has a connection limit` },
    );
  }
  if (spec.pooler && !hasLookup(found?.contents)) {
    const batches = [{ database: PROXY_DATABASE, statements: [...CREATE_LOOKUP, letPoolerConnect(PROXY_DATABASE)] }];
    draft.add(primary, { action: 'extensions', batches }, { reason: `${LOOKUP}, in ${PROXY_DATABASE}` });
  }
}
