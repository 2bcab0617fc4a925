// The text of a proxy's files, by name. Units go to systemd's directory, and the rest to the proxy's own.
import type { Files } from '../../../host/files.js';
import { POOLER_ROLE, TRACKER_ROLE } from '../../../postgres/names.js';
import { type BalancerDesign, balancerFiles } from './balancer-files.js';
import type { ProxyLayout } from './layout.js';
import { type PoolerDesign, poolerFiles } from './pooler-files.js';

/** By role. Only the user that the proxy runs as can read these. */
export const SECRET_FILES: Record<string, { name: string; text: (password: string) => string }> = {
  [TRACKER_ROLE]: { name: 'pgpass', text: (password) => `*:*:*:${TRACKER_ROLE}:${password}\n` },
  [POOLER_ROLE]: { name: 'userlist.txt', text: (password) => `"${POOLER_ROLE}" "${password}"\n` },
};

export function rolesOf({ kind }: Pick<ProxyLayout, 'kind'>): string[] {
  return kind === 'pooler' ? [TRACKER_ROLE, POOLER_ROLE] : [TRACKER_ROLE];
}

/** `version` is PgBouncer's. */
export function filesOf(
  layout: ProxyLayout,
  design: PoolerDesign | BalancerDesign,
  version: string | undefined,
): Files {
  return 'pooler' in design ? poolerFiles(layout, design, version) : balancerFiles(layout, design);
}
