// What is asked of one machine, and what it answers.
import { parseDisks } from '../../core/observe/disks.js';
import { line, sectionsFrom } from '../../core/observe/sections.js';
import type { Disk, ObservedServer } from '../../core/observe/state.js';
import { STATE_ROOT } from '../../core/server/layout.js';
import type { MachineNeed } from '../../core/spec/needs.js';
import type { Server } from '../../core/spec/spec.js';
import { type Host, shellOn } from '../../host/host.js';
import { perlFunction } from '../../host/shell.js';
import { linesOf } from '../../text.js';
import network from './scripts/network.pl';
import script from './scripts/probe.sh';

export interface Candidate extends MachineNeed {
  /** What it has to resolve, and the servers that it has to reach. */
  names: string[];
  dials: Server[];
}

export interface MachineFacts {
  system: string;
  /** Absent on this machine, which takes no login. */
  user?: string;
  /** How far its clock is ahead of the workstation's at the least, or with a minus behind. */
  skewMs: number;
  disk?: Disk;
  missing: string[];
  /** Of those, the ones in the package index. Absent if there is no index. */
  offered?: string[];
  resolved: Map<string, string[]>;
  /** With the program that listens on each, where that can be told. */
  taken: { port: number; program?: string }[];
  /** pgsteady has been here before. */
  hasState: boolean;
  unanswered: { server: Server; why: string }[];
  /** If it is one of the servers. */
  observed?: ObservedServer;
}

/** Its clock is read at some moment between the question and the answer. */
async function skewOf(host: Host): Promise<number> {
  const asked = Date.now();
  const second = Number(await shellOn(host).run('date +%s\n')) * 1000;
  return Math.max(0, second - Date.now()) + Math.min(0, second + 1000 - asked);
}

export async function factsOf(host: Host, candidate: Candidate): Promise<MachineFacts> {
  const { machine, names, ports, dials, packages, directory = '/var' } = candidate;
  const dialOf = ({ address, port }: Server): string => `${address}/${port}`;
  const [skewMs, probe] = await Promise.all([
    skewOf(host),
    sectionsFrom(shellOn(host), machine.host, perlFunction('network', network) + script, {
      STATE_ROOT,
      LOCAL: machine.local,
      DIRECTORY: directory,
      PACKAGES: packages.join(' '),
      NAMES: names.join(' '),
      PORTS: ports.join(' '),
      DIALS: dials.map(dialOf).join(' '),
    }),
  ]);
  const lines = (name: string): string[] => linesOf(line(probe, name));
  const rows = (name: string): Map<string, string[]> =>
    new Map(
      lines(name)
        .map((row) => row.trim().split(' '))
        .map(([key = '', ...words]) => [key, words]),
    );
  const programOn = (port: string): string | undefined =>
    /users:\(\("([^"]+)"/.exec(lines('listeners').find((row) => row.includes(`:${port} `)) ?? '')?.[1];
  const unanswered = rows('unanswered');
  return {
    system: line(probe, 'system'),
    user: probe.get('login'),
    skewMs,
    disk: parseDisks(line(probe, 'disk'))[0],
    missing: lines('missing'),
    offered: lines('offered').includes('dpkg') ? lines('offered') : undefined,
    resolved: rows('names'),
    taken: lines('taken').map((port) => ({ port: Number(port), program: programOn(port) })),
    hasState: probe.has('has-state'),
    unanswered: dials.flatMap((server) => {
      const why = unanswered.get(dialOf(server))?.join(' ');
      return why === undefined ? [] : { server, why };
    }),
  };
}
