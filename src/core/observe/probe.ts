// What can be learnt about a server from its host, in one command.
import { userInfo } from 'node:os';
import { HostError, shellOn } from '../../host/host.js';
import type { Inputs } from '../../host/shell.js';
import { MAJOR_VERSIONS } from '../../postgres/catalogue.js';
import { activeLines } from '../../postgres/conf-file.js';
import { parseControlFile } from '../../postgres/control-file.js';
import { parseHistory, parseSegmentName, parseWalDump } from '../../postgres/wal.js';
import { linesOf } from '../../text.js';
import { type Connection, localBinDir } from '../server/connection.js';
import { launcher, pgCtlConf, unitDropIn } from '../server/files.js';
import {
  type Layout,
  STATE_ROOT,
  configRoot,
  debianLayout,
  layoutInputs,
  localLayout,
  passwordFile,
} from '../server/layout.js';
import { type HeldRecord, parseRecord, recordFiles } from '../server/record.js';
import { RESTART_POLICY, scripts } from '../server/scripts.js';
import settingNamesScript from '../server/scripts/probe-setting-names.sh';
import unloggedScript from '../server/scripts/probe-unlogged.sh';
import type { Keys } from '../spec/schema.js';
import { parseDisks } from './disks.js';
import { type Probe, line, sectionsFrom } from './sections.js';
import type { DataDirectory, HostFacts, Slot } from './state.js';

/** What a capability adds to the probe of a server. Its script runs last, and can use the probe's variables. */
export interface ProbePart {
  script: string;
  inputs: Inputs;
}

/** With no server to ask yet, the programs say which settings they have. */
export const SETTING_NAMES_PROBE: ProbePart = { script: settingNamesScript, inputs: {} };

export const UNLOGGED_PROBE: ProbePart = { script: unloggedScript, inputs: {} };

/** Before and during an upgrade, a server of ours has another version than the spec's, and may have another directory. */
function layoutShownBy(probe: Probe, { server, layout }: Connection): Layout {
  const recorded = /^ {2}"major": (\d+)/m.exec(line(probe, 'record.json'))?.[1];
  const hasBeenBuilt = line(probe, 'record.json').includes('"systemId"');
  const found = hasBeenBuilt ? Number(probe.get('major') ?? recorded) : layout.major;
  const major = MAJOR_VERSIONS.find((known) => known === found) ?? layout.major;
  const instance = probe.get('instance');
  if (instance === undefined) return major === layout.major ? layout : localLayout(server, major, localBinDir(major));
  const dataDir = probe.get('moved-to') ?? layout.dataDir;

  return debianLayout({ ...server, dataDir }, major, instance, probe.has('config-in-data'));
}

export function isSamePlace(layout: Layout, other: Layout): boolean {
  return layout.major === other.major && layout.dataDir === other.dataDir;
}

/** It also corrects the connection's layout. */
export async function runProbe(
  connection: Connection,
  addresses: readonly string[],
  parts: readonly ProbePart[] = [],
): Promise<Probe> {
  const { server, layout } = connection;
  const probe = await sectionsFrom(
    shellOn(connection.host),
    server.host,
    scripts.probe + parts.map((part) => part.script).join(''),
    {
      ...parts.reduce((inputs, part) => ({ ...inputs, ...part.inputs }), {}),
      ...layoutInputs(layout),
      STATE_ROOT: !server.local && STATE_ROOT,
      CONFIG_ROOT: configRoot(layout.major),
      CLUSTER: JSON.stringify(connection.cluster),
      SERVER: JSON.stringify(server.name),
      INSTANCE: layout.instance,
      SPARE_INSTANCE: connection.spareInstance,
      PORT: server.port,
      OWN_ADDRESS: addresses.includes(server.address) && server.address,
      ADDRESSES: addresses.join(' '),
    },
  );
  connection.layout = layoutShownBy(probe, connection);
  return isSamePlace(layout, connection.layout) ? probe : runProbe(connection, addresses, parts);
}

function storedSlotsOf(probe: Probe): Slot[] {
  return linesOf(line(probe, 'stored-slots')).map((row) => {
    const [kind, name = '', restart] = row.split(' ');
    return { name, physical: kind === 'physical', active: false, lost: false, restart: Number(restart) || undefined };
  });
}

export function dataDirectoryOf(probe: Probe, { dataDir, walDir }: Layout): DataDirectory {
  const state = line(probe, 'data-dir');
  const unreadable = (why: string): HostError => new HostError('unreadable', `${dataDir} cannot be read: ${why}`);
  if (state === 'unreadable') throw unreadable('it, or a directory above it, is closed or is not a directory.');
  if (probe.has('closed-to-owner')) {
    throw unreadable(
      `under root the server runs as postgres, who cannot enter ${line(probe, 'closed-to-owner')}. Choose another dataDir.`,
    );
  }
  if (probe.has('work/unfinished')) return { kind: 'unfinished' };
  if (!state.startsWith('full')) return { kind: 'empty' };
  // Such a directory is known to be a standby of ours, so a rebuild can be offered.
  const wasStandby =
    ['record.json', 'standby-signal', 'binaries'].every((name) => probe.has(name)) && !probe.has('running');
  if (!probe.has('major'))
    return wasStandby
      ? { kind: 'damaged', cause: 'PG_VERSION is gone' }
      : { kind: 'foreign', entry: state.slice('full '.length) };
  const control = parseControlFile(line(probe, 'control'));
  if (!control) {
    const reason = linesOf(line(probe, 'control'))[0] ?? 'no output';
    if (wasStandby) return { kind: 'damaged', cause: `pg_controldata fails on it: ${reason}` };
    throw unreadable(
      `it holds a cluster of PostgreSQL ${line(probe, 'major')}, and pg_controldata fails on it (${reason}).`,
    );
  }
  const segment = (name: string): { timeline: number; start: number } =>
    parseSegmentName(line(probe, name) || '0'.repeat(24), control.segmentBytes);
  // The control file lags a switch of timeline until the next checkpoint.
  const timeline = Math.max(control.timeline, segment('newest-segment').timeline);
  const history = parseHistory(
    probe.get(`history:${timeline.toString(16).toUpperCase().padStart(8, '0')}.history`) ?? '',
  );
  const lastRecord = parseWalDump(line(probe, 'last-record'), control.segmentBytes);
  return {
    kind: 'cluster',
    major: Number(line(probe, 'major')),
    systemId: control.systemId,
    fenced: probe.has('standby-signal'),
    ...(line(probe, 'standby-signal') === 'promoted by hand' && { expelled: true }),
    shutDown: control.shutDown,
    limits: control.limits,
    timeline,
    history,
    position: Math.max(control.checkpoint + 1, history.at(-1)?.lsn ?? 0, lastRecord ? lastRecord.start + 1 : 0),
    endsBy: lastRecord?.endsBy,
    segmentBytes: control.segmentBytes,
    storedSlots: probe.has('stored-slots') ? storedSlotsOf(probe) : undefined,
    endUnknown: lastRecord === undefined && !control.shutDown,
    hasUnlogged: probe.has('unlogged'),
    oldestWal: segment('oldest-segment').start,
    walDir: probe.has('wal-in-place') ? walDir : line(probe, 'wal-link') || undefined,
  };
}

function neighboursOf(probe: Probe): HeldRecord[] {
  return [...probe].flatMap(([name, text]) => {
    try {
      return name.startsWith('neighbour:') ? parseRecord(text, name) : [];
    } catch {
      return []; // Another cluster's damaged record is that cluster's problem.
    }
  });
}

function portUser(probe: Probe, layout: Layout, port: number): string | undefined {
  // A cluster that is stopped still has a claim on its port.
  const cluster = linesOf(line(probe, 'debian-clusters'))
    .map((row) => row.split(/\s+/))
    .find(
      ([major, name, used]) => used === String(port) && (major !== String(layout.major) || name !== layout.instance),
    );
  if (cluster) return `the PostgreSQL cluster ${cluster.slice(0, 2).join('/')}`;
  return probe.has('port-taken') ? 'another process' : undefined;
}

function walDirProblem(probe: Probe, { walDir }: Layout): string | undefined {
  const state = line(probe, 'wal-dir');
  if (probe.has('wal-in-place') || probe.get('work/moving-wal') === walDir) return undefined;
  if (state === 'unreadable') return 'cannot be read';
  return state.startsWith('full') ? `is not empty (it holds ${state.slice('full '.length)})` : undefined;
}

export function hostFactsOf(probe: Probe, { layout, server }: Connection): HostFacts {
  const [disk = { device: '', freeBytes: 0, totalBytes: 0 }, walDisk] = parseDisks(line(probe, 'disk'));
  const lines = (name: string): string[] | undefined => (probe.has(name) ? linesOf(line(probe, name)) : undefined);
  const addresses = linesOf(line(probe, 'addresses')).map((row) => row.split(' '));
  const halfInstalled = /^(?:half-|unpacked|triggers-)/.test(line(probe, 'package'));
  return {
    major: layout.major,
    installed: probe.has('binaries') && !halfInstalled,
    offered: lines('offered')?.map((name) => Number(name.replace('postgresql-', ''))),
    machine: line(probe, 'machine'),
    libc: line(probe, 'libc'),
    owner: server.local && process.getuid?.() !== 0 ? userInfo().username : 'postgres',
    locales: lines('locales'),
    disk,
    walDisk,
    configDir: layout.configDir,
    portUser: portUser(probe, layout, server.port),
    walDirProblem: walDirProblem(probe, layout),
    addresses: Object.fromEntries(addresses.map(([name = '', ...found]) => [name, [...new Set(found)].sort()])),
    ownsAddress: probe.has('owns-address'),
    passwordFile: passwordFile(layout),
    neighbours: neighboursOf(probe),
  };
}

export function recordOf(
  probe: Probe,
  { stateDir }: Layout,
  moreKeys: Keys,
): { record?: HeldRecord; recordIntact: boolean } {
  const text = probe.get('record.json');
  if (text === undefined) return { recordIntact: false };
  const record = parseRecord(text, `${stateDir}/record.json`, moreKeys);
  const { peers, promotion } = recordFiles(record);
  return { record, recordIntact: probe.get('peers') === peers && probe.get('promotion.conf') === promotion };
}

export function isPrepared(probe: Probe, layout: Layout): boolean {
  if (!probe.has('work-dir') || !probe.has('data-directory')) return false;
  return (
    layout.instance === undefined ||
    (probe.has('enabled') &&
      activeLines(line(probe, 'start-conf')).join() === 'auto' &&
      probe.get('restart-policy') === RESTART_POLICY &&
      probe.get('launcher') === launcher(layout) &&
      probe.get('pg-ctl-conf') === pgCtlConf(layout) &&
      probe.get('drop-in') === unitDropIn(layout))
  );
}
