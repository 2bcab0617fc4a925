// Automatic failover, with every default filled in.
import { withoutLastBreak } from '../../../core/spec/fields.js';
import { resolveMachine } from '../../../core/spec/machine.js';
import { DEFAULT_LOCATION, type Server, type Spec } from '../../../core/spec/spec.js';
import type { Machine } from '../../../host/machine.js';
import { parseQuantity } from '../../../postgres/units.js';
import { type RepmgrDocument, WATCHDOG_DEVICE } from './schema.js';

declare module '../../../core/spec/spec.js' {
  interface Spec {
    failover?: Failover;
  }
}

export const REPMGR_DATABASE = 'repmgr';

export interface Witness extends Machine {
  kind: 'witness';
  /** Its host. */
  name: string;
  port: number;
  location: string;
}

export interface Failover {
  detectSeconds: number;
  rejoins: boolean;
  /** In bytes. */
  maxLag?: number;
  watchdog?: { device: string; required: boolean };
  witness?: Witness;
  historyDays: number;
  settings: Record<string, string>;
}

export function resolveFailover({ failover, ssh, postgres }: RepmgrDocument): Failover | undefined {
  if (failover?.manager !== 'repmgr') return undefined;
  const given = typeof failover.witness === 'string' ? { host: failover.witness } : failover.witness;
  const { port = postgres.port, location = DEFAULT_LOCATION } =
    typeof failover.witness === 'object' ? failover.witness : {};
  const settings = Object.entries(failover.settings).map(
    ([name, value]) => [name.toLowerCase(), withoutLastBreak(String(value))] as const,
  );
  const { mode, device } =
    typeof failover.watchdog === 'string' ? { mode: failover.watchdog, device: WATCHDOG_DEVICE } : failover.watchdog;
  return {
    maxLag: failover.maxLag === undefined ? undefined : parseQuantity(failover.maxLag, 'B'),
    watchdog: mode === 'off' ? undefined : { device, required: mode === 'required' },
    detectSeconds: Math.ceil((parseQuantity(failover.detectAfter, 'ms') ?? 0) / 1000),
    rejoins: failover.rejoin === 'automatic',
    witness: given && { ...resolveMachine(given, ssh), kind: 'witness', name: given.host, port, location },
    historyDays: Math.max(1, Math.ceil((parseQuantity(failover.keepHistory, 'ms') ?? 0) / 86_400_000)),
    settings: Object.fromEntries(settings.sort(([a], [b]) => (a < b ? -1 : 1))),
  };
}

/** The servers that may be elected while `primary` is the primary. */
export function candidatesOf({ servers }: Spec, primary: string): Server[] {
  return servers.filter(
    ({ name, promotable, priority, upstream = primary }) =>
      name !== primary && promotable && priority > 0 && upstream === primary,
  );
}

export function repmgrPackage(major: number): string {
  return `postgresql-${major}-repmgr`;
}
