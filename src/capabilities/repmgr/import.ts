// The keys for a cluster that repmgr runs already.
import { parseConninfo } from '../../postgres/quote.js';
import type { SpecInput } from '../../core/spec/schema.js';
import type { Registration } from './observe/members.js';
import { DEFAULT_LOCATION } from './spec/spec.js';

export function importedPolicy(
  row: Registration | undefined,
): Pick<SpecInput['servers'][string], 'priority' | 'location'> {
  return {
    priority: row?.priority === 100 ? undefined : row?.priority,
    location: row?.location === DEFAULT_LOCATION ? undefined : row?.location,
  };
}

/** `witnessHost` is the witness as the user named it, if they did. */
export function importedFailover(
  rows: readonly Registration[],
  witnessHost: string | undefined,
  note: (text: string) => void,
): SpecInput['failover'] {
  note(
    "The takeover stops each repmgrd and starts pgsteady's, with the same ids. Your repmgr.conf is not read: put its timings in failover.detectAfter, and other settings in failover.settings.",
  );
  const row = rows.find(({ type }) => type === 'witness');
  if (!row) return { manager: 'repmgr' };
  const { host: address = '', port = '5432' } = parseConninfo(row.link);
  const host = witnessHost ?? address;
  note(
    `The witness gets a new, small server on port ${Number(port) + 1}. The one on port ${port} goes on running unused, for you to remove.`,
  );
  return {
    manager: 'repmgr',
    witness: {
      host,
      address: address === host ? undefined : address,
      port: Number(port) + 1,
      location: importedPolicy(row).location,
    },
  };
}
