// The text of a member's files for failover, by path.
import { type Files, managedFile } from '../../host/files.js';
import { type Layout, layoutInputs } from '../../host/layout.js';
import configLib from '../../host/scripts/config-lib.sh';
import dataLib from '../../host/scripts/data-lib.sh';
import event from '../../host/scripts/event.pl';
import lib from '../../host/scripts/lib.sh';
import rewindLib from '../../host/scripts/rewind-lib.sh';
import serviceLib from '../../host/scripts/service-lib.sh';
import { assignments, quoteShell } from '../../host/shell.js';
import { renderSettings } from '../../postgres/conf-file.js';
import { REPMGR_ROLE } from '../../postgres/names.js';
import { superuserSessionOptions } from '../../postgres/sessions.js';
import type { Synchronous } from '../../spec/spec.js';
import type { Failover } from '../spec/spec.js';
import { failoverLayout, unitFile } from './layout.js';
import common from './scripts/common.pl';
import elect from './scripts/elect.pl';
import follow from './scripts/follow.pl';
import guard from './scripts/guard.pl';
import rejoin from './scripts/rejoin.sh';
import tend from './scripts/tend.pl';

const CLUSTER_FILE_VERSION = 1;

/** A member, as the scripts on another know it. */
export interface Peer {
  name: string;
  /** repmgr's id and name for it. */
  id: number;
  nodeName: string;
  priority: number;
  location: string;
  votes: boolean;
  witness?: boolean;
  delayed?: boolean;
  stateDir: string;
  /** How repmgr's role logs in to it. */
  link: string;
  /** The primary_conninfo with which the reader would stream from it. */
  stream?: string;
  slot?: string;
  /** The standby that it cascades from. */
  upstream?: string;
  /** What its commits wait for, as the primary. */
  quorum?: Synchronous;
}

function service(description: string, needs: string[], lines: string[]): string {
  return managedFile([
    ...['[Unit]', `Description=${description}`, 'After=network.target', ...needs, 'StartLimitIntervalSec=0', ''],
    ...['[Service]', 'Restart=always', ...lines, '', '[Install]', 'WantedBy=multi-user.target'],
  ]);
}

function repmgrSettings(layout: Layout, failover: Failover, self: Peer, unit: string): Record<string, string> {
  const { directory, daemonUnit } = failoverLayout(layout);
  const { failover_validation_command: own, ...passed } = failover.settings;
  const control = (verb: string, what = unit): string => `sudo systemctl ${verb} ${what}`;
  return {
    ...{
      node_id: String(self.id),
      node_name: self.nodeName,
      conninfo: self.link,
      priority: String(self.priority),
      location: self.location,
    },
    ...{
      data_directory: layout.dataDir,
      config_directory: layout.configDir,
      pg_bindir: layout.binDir,
      use_replication_slots: String(!self.witness),
    },
    ...{
      failover: 'automatic',
      primary_visibility_consensus: 'true',
      election_rerun_interval: '1',
      witness_sync_interval: '2',
    },
    // One look fails, and then the attempts follow a second apart, however long each takes.
    ...{
      monitor_interval_secs: '1',
      reconnect_attempts: String(failover.detectSeconds - 1),
      reconnect_interval: '1',
      reconnect_loop_sync: 'true',
    },
    failover_validation_command: `${own === undefined ? '' : `(${own}) && `}perl ${directory}/elect.pl validate`,
    ...{
      promote_command: `perl ${directory}/elect.pl promote`,
      follow_command: `perl ${directory}/follow.pl primary %n`,
    },
    ...Object.fromEntries(
      ['start', 'stop', 'restart', 'reload'].map((verb) => [`service_${verb}_command`, control(verb)]),
    ),
    ...{
      repmgrd_service_start_command: control('start', daemonUnit),
      repmgrd_service_stop_command: control('stop', daemonUnit),
    },
    ...passed,
  };
}

function memberFiles(layout: Layout, failover: Failover, self: Peer, members: readonly Peer[], unit: string): Files {
  const { directory, daemonUnit, leaseFile, sudoers } = failoverLayout(layout);
  const { binDir, dataDir, configDir } = layout;
  const { detectSeconds, rejoins, historyDays } = failover;
  const cluster = {
    version: CLUSTER_FILE_VERSION,
    self: self.name,
    binDir,
    dataDir,
    configDir,
    unit,
    daemonUnit,
    leaseFile,
    detectSeconds,
    rejoins,
    historyDays,
    sessionOptions: superuserSessionOptions(layout.major),
    members,
  };
  const settings = repmgrSettings(layout, failover, self, unit);
  const commands = Object.values(settings).flatMap((value) => /^sudo (systemctl \w+ [\w@.-]+)$/.exec(value)?.[1] ?? []);
  const runtime = daemonUnit.replace('.service', '');
  return {
    [`${directory}/cluster.json`]: `${JSON.stringify(cluster, null, 2)}\n`,
    [`${directory}/repmgr.conf`]: managedFile(renderSettings(settings)),
    [`${directory}/common.pl`]: common,
    [`${directory}/follow.pl`]: follow,
    [sudoers]: managedFile(commands.map((command) => `postgres ALL = (root) NOPASSWD: /usr/bin/${command}`)),
    [unitFile(daemonUnit)]: service(
      'repmgrd, which detects a lost primary and elects the next',
      [],
      [
        ...[
          'User=postgres',
          `RuntimeDirectory=${runtime}`,
          `ExecStart=${binDir}/repmgrd -f ${directory}/repmgr.conf --daemonize=false --pid-file=/run/${runtime}/pid`,
        ],
        // It ends whenever its own server or its upstream is not there as it starts. It hears no signal during an election.
        ...[
          'ExecReload=/bin/kill -HUP $MAINPID',
          `RestartSec=${self.delayed ? 10 : 1}`,
          'KillSignal=SIGKILL',
          'SuccessExitStatus=SIGKILL',
        ],
      ],
    ),
  };
}

export function serverFiles(layout: Layout, failover: Failover, self: Peer, members: readonly Peer[]): Files {
  const { directory, guardUnit } = failoverLayout(layout);
  const inputs = { ...layoutInputs(layout), RUN_ID: '', TIMEOUT: 60 };
  return {
    ...memberFiles(layout, failover, self, members, `postgresql@${layout.major}-${layout.instance ?? ''}.service`),
    ...{
      [`${directory}/guard.pl`]: guard,
      [`${directory}/tend.pl`]: tend,
      [`${directory}/elect.pl`]: elect,
      [`${directory}/event`]: event,
    },
    [`${directory}/rejoin`]: [
      `inputs=${quoteShell(assignments(inputs))}\neval "$inputs"\n`,
      lib,
      serviceLib,
      configLib,
      dataLib,
      rewindLib,
      rejoin,
    ].join(''),
    [unitFile(guardUnit)]: service(
      'Stops a primary that has lost its majority',
      [],
      [
        ...[
          'Type=notify',
          `ExecStart=/usr/bin/perl ${directory}/guard.pl`,
          `RuntimeDirectory=${guardUnit.replace('.service', '')}`,
          'RuntimeDirectoryPreserve=yes',
        ],
        // It must get its turn on a machine that is overloaded.
        ...['RestartSec=100ms', 'WatchdogSec=5', 'WatchdogSignal=SIGKILL', 'Nice=-10', 'OOMScoreAdjust=-1000'],
      ],
    ),
  };
}

/** `networks` are those of the servers. */
export function witnessFiles(
  layout: Layout,
  failover: Failover,
  self: Peer,
  members: readonly Peer[],
  port: number,
  networks: readonly string[],
): Files {
  const { directory, serverUnit } = failoverLayout(layout);
  const settings = {
    ...{
      hba_file: `${directory}/pg_hba.conf`,
      port: String(port),
      listen_addresses: '*',
      unix_socket_directories: '/var/run/postgresql',
    },
    ...{
      shared_preload_libraries: 'repmgr',
      shared_buffers: '16MB',
      max_wal_size: '32MB',
      log_checkpoints: 'off',
      include_if_exists: `${layout.stateDir}/work/promotion.conf`,
    },
  };
  return {
    ...memberFiles(layout, failover, self, members, serverUnit),
    [`${directory}/postgresql.conf`]: managedFile(renderSettings(settings)),
    [`${directory}/pg_hba.conf`]: managedFile([
      'local all postgres peer',
      ...['samehost', ...networks].map((network) => `host repmgr,replication ${REPMGR_ROLE} ${network} scram-sha-256`),
    ]),
    [unitFile(serverUnit)]: service(
      'The witness, which votes and holds no data',
      [],
      [
        ...[
          'Type=notify',
          'User=postgres',
          `ExecStart=${layout.binDir}/postgres -D ${layout.dataDir} -c config_file=${directory}/postgresql.conf`,
        ],
        ...['ExecReload=/bin/kill -HUP $MAINPID', 'KillMode=mixed', 'KillSignal=SIGINT', 'RestartSec=1'],
      ],
    ),
  };
}

export function repmgrPasswordLine(password: string): string {
  return `*:*:*:${REPMGR_ROLE}:${password}\n`;
}
