// Runs a script that only looks, and takes its answer apart.
import { setTimeout as sleep } from 'node:timers/promises';
import { HostError, type Shell } from '../../host/host.js';
import type { Inputs } from '../../host/shell.js';
import { traced } from '../../host/trace.js';
import probeLib from '../server/scripts/probe-lib.sh';

const PROBE_TIMEOUT_MS = 60_000;

/** The sections that a probe printed. One that is absent is a file that is absent, or a test that failed. */
export type Probe = ReadonlyMap<string, string>;

export async function sectionsFrom(
  shell: Shell,
  hostName: string,
  script: string,
  inputs: Inputs,
  timeoutMs = PROBE_TIMEOUT_MS,
): Promise<Probe> {
  const answer = shell.run(`${probeLib}${script}section end\n`, inputs);
  const deadline = new AbortController();
  const stuck = sleep(timeoutMs, undefined, { signal: deadline.signal }).then(() => {
    throw new HostError('unreadable', `${hostName} takes logins, but cannot be looked at. A disk may have hung.`);
  });
  const output = await traced(`the probe of ${hostName}`, Promise.race([answer, stuck])).finally(() =>
    deadline.abort(),
  );
  const probe = new Map([...output.matchAll(/\0([^\0]*)\0([^\0]*)/g)].map(([, name = '', text = '']) => [name, text]));
  if (!probe.has('end')) throw new HostError('unreadable', `The answer from ${hostName} was cut short.`);
  if (probe.has('no-systemd'))
    throw new HostError('unsupported', `${hostName} does not run systemd, which pgsteady needs.`);
  return probe;
}

export function line(probe: Probe, name: string): string {
  return probe.get(name)?.replace(/\n$/, '') ?? '';
}

/** The sections whose names have this prefix, by the rest of the name. */
export function sectionsUnder(probe: Probe, prefix: string): Record<string, string> {
  return Object.fromEntries(
    [...probe].filter(([name]) => name.startsWith(prefix)).map(([name, text]) => [name.slice(prefix.length), text]),
  );
}
