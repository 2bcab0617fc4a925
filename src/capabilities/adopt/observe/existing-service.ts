// What runs a server whose data pgsteady has no record of.
import type { ProbePart } from '../../../core/observe/probe.js';
import { type Probe, line } from '../../../core/observe/sections.js';
import { parseConninfo } from '../../../postgres/quote.js';
import probeScript from '../scripts/probe.sh';
import serviceProbeLib from '../scripts/existing-service-lib.sh';

declare module '../../../core/observe/state.js' {
  interface SeenServer {
    /** Known only for data that pgsteady has no record of. */
    existingService?: ExistingService;
  }
}

export interface ExistingService {
  /** What else starts, stops or promotes it. */
  manager?: string;
  /** The systemd unit that runs it. */
  unit?: string;
  /** The path of its postmaster, and the user that runs that. */
  program?: string;
  runBy?: string;
}

export const EXISTING_SERVICE_PROBE: ProbePart = { script: serviceProbeLib + probeScript, inputs: {} };

export function existingServiceOf(probe: Probe): ExistingService | undefined {
  const text = (name: string): string | undefined => line(probe, name).trim() || undefined;
  if (!probe.has('manager')) return undefined;
  // A package update leaves the old program running, under this name.
  const program = text('program')?.replace(/ \(deleted\)$/, '');
  return { manager: text('manager'), unit: text('unit'), program, runBy: text('run-by') };
}

/** Some managers show only in what the server preloads. */
export function managerOf(existingService: ExistingService | undefined, preloaded = ''): string | undefined {
  if (/\bpgautofailover\b/.test(preloaded)) return 'pg_auto_failover';
  return existingService?.manager;
}

/** Why pgsteady could not run a server on an SSH host in the way that it runs now. */
export function unsuitability({ program, runBy }: ExistingService, major: number): string | undefined {
  const expected = `/usr/lib/postgresql/${major}/bin/postgres`;
  if (runBy !== undefined && runBy !== 'postgres') return `runs as the user ${runBy}, and pgsteady needs postgres`;
  return program !== undefined && program !== expected
    ? `runs ${program}, and pgsteady needs the packaged ${expected}`
    : undefined;
}

const LINK_SECURITY = /^(?:sslmode=(?:require|verify-.*)|(?:gssencmode|channel_binding)=require|ssl(?:root)?cert=.+)$/;

/** What a standby's own primary_conninfo demands of the connection, beyond what libpq does by default. */
export function linkSecurityOf(link = ''): string[] {
  return Object.entries(parseConninfo(link))
    .map(([key, value]) => `${key}=${value}`)
    .filter((option) => LINK_SECURITY.test(option));
}
