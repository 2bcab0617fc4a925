// Automatic failover, with every default filled in.
import { resolveMachine } from '../../../core/spec/machine.js';
import { DEFAULT_LOCATION, type Server, type Spec } from '../../../core/spec/spec.js';
import type { Machine } from '../../../host/machine.js';
import { milliseconds } from '../../../postgres/units.js';
import { type FailoverDocument, type FailoverPolicy, managerSettings, policyOf } from '../../failover/index.js';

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

export interface Failover extends FailoverPolicy {
  witness?: Witness;
  historyDays: number;
  settings: Record<string, string>;
}

export function resolveFailover({ failover, ssh, postgres }: FailoverDocument): Failover | undefined {
  if (failover?.manager !== 'repmgr') return undefined;
  const given = typeof failover.witness === 'string' ? { host: failover.witness } : failover.witness;
  const { port = postgres.port, location = DEFAULT_LOCATION } =
    typeof failover.witness === 'object' ? failover.witness : {};
  return {
    ...policyOf(failover, '10s'),
    witness: given && { ...resolveMachine(given, ssh), kind: 'witness', name: given.host, port, location },
    historyDays: Math.max(1, Math.ceil(milliseconds(failover.keepHistory) / 86_400_000)),
    settings: managerSettings(failover),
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
