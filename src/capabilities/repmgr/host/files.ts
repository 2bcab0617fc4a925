// The text of a member's files for failover, by path.
import { type Layout, layoutInputs } from '../../../core/server/layout.js';
import { serviceLib } from '../../../core/server/scripts.js';
import configLib from '../../../core/server/scripts/config-lib.sh';
import dataLib from '../../../core/server/scripts/data-lib.sh';
import event from '../../../core/server/scripts/event.pl';
import rewindLib from '../../../core/server/scripts/rewind-lib.sh';
import { type Files, managedFile, unitFile, unitText } from '../../../host/files.js';
import lib from '../../../host/scripts/lib.sh';
import type { Inputs } from '../../../host/shell.js';
import { standaloneScript } from '../../../host/standalone.js';
import { renderSettings } from '../../../postgres/conf-file.js';
import { REPMGR_ROLE } from '../../../postgres/names.js';
import rejoin from '../scripts/rejoin.sh';
import type { Failover } from '../spec/spec.js';
import { type Membership, type Peer, clusterFile } from './cluster-file.js';
import { failoverLayout } from './layout.js';
import { GUARD_PROGRAMS, MEMBER_PROGRAMS } from './programs.js';

const REJOIN = serviceLib + configLib + dataLib + rewindLib + rejoin;

/** By file name, the text that is the same on every cluster. */
export const FAILOVER_PROGRAMS = { ...MEMBER_PROGRAMS, ...GUARD_PROGRAMS, event, rejoin: lib + REJOIN };

function service(description: string, needs: string[], lines: string[]): string {
  return unitText({
    Unit: [`Description=${description}`, 'After=network.target', ...needs, 'StartLimitIntervalSec=0'],
    Service: ['Restart=always', ...lines],
    Install: ['WantedBy=multi-user.target'],
  });
}

function repmgrSettings(layout: Layout, failover: Failover, self: Peer, unit: string): Record<string, string> {
  const { directory, daemonUnit } = failoverLayout(layout);
  const control = (verb: string, what = unit): string => `sudo systemctl ${verb} ${what}`;
  return {
    node_id: String(self.id),
    node_name: self.nodeName,
    conninfo: self.link,
    priority: String(self.priority),
    location: self.location,
    data_directory: layout.dataDir,
    config_directory: layout.configDir,
    pg_bindir: layout.binDir,
    use_replication_slots: String(!self.witness),
    // repmgrd would hold one election for each loss of the primary, and count servers that do not vote. The guards elect.
    failover: 'manual',
    witness_sync_interval: '2',
    // One check fails, and then the attempts follow a second apart, however long each takes.
    monitor_interval_secs: '1',
    reconnect_attempts: String(failover.detectSeconds - 1),
    reconnect_interval: '1',
    reconnect_loop_sync: 'true',
    // For a standby that has lost the standby which it cascades from.
    follow_command: `perl ${directory}/follow.pl primary %n`,
    ...Object.fromEntries(
      ['start', 'stop', 'restart', 'reload'].map((verb) => [`service_${verb}_command`, control(verb)]),
    ),
    repmgrd_service_start_command: control('start', daemonUnit),
    repmgrd_service_stop_command: control('stop', daemonUnit),
    ...failover.settings,
  };
}

function under(directory: string, files: Files): Files {
  return Object.fromEntries(Object.entries(files).map(([name, text]) => [`${directory}/${name}`, text]));
}

function memberFiles(layout: Layout, failover: Failover, self: Peer, membership: Membership, unit: string): Files {
  const { directory, daemonUnit, sudoers, votePrefix, bootRule } = failoverLayout(layout);
  const settings = repmgrSettings(layout, failover, self, unit);
  const commands = Object.values(settings).flatMap((value) => /^sudo (systemctl \w+ [\w@.-]+)$/.exec(value)?.[1] ?? []);
  const runtime = daemonUnit.replace('.service', '');
  return {
    ...under(directory, {
      'cluster.json': clusterFile(layout, failover, self, membership, unit),
      'repmgr.conf': managedFile(renderSettings(settings)),
      ...MEMBER_PROGRAMS,
    }),
    [sudoers]: managedFile(commands.map((command) => `postgres ALL = (root) NOPASSWD: /usr/bin/${command}`)),
    [bootRule]: managedFile([`f! ${votePrefix}claim.boot 0644 postgres postgres`]),
    [unitFile(daemonUnit)]: service(
      "repmgrd, which watches this member's upstream",
      [],
      [
        'User=postgres',
        `RuntimeDirectory=${runtime}`,
        `ExecStart=${layout.binDir}/repmgrd -f ${directory}/repmgr.conf --daemonize=false --pid-file=/run/${runtime}/pid`,
        'ExecReload=/bin/kill -HUP $MAINPID',
        // It ends whenever its own server or its upstream is not there as it starts.
        `RestartSec=${self.delayed ? 10 : 1}`,
        // It hears no other signal while it waits for a new primary.
        'KillSignal=SIGKILL',
        'SuccessExitStatus=SIGKILL',
      ],
    ),
  };
}

export function serverFiles(layout: Layout, failover: Failover, self: Peer, membership: Membership): Files {
  const { directory, guardUnit, deadlineUnit } = failoverLayout(layout);
  // A rejoin needs no BOOT_PASS, which a snapshot would take for a password by its name.
  const inputs: Inputs = { ...layoutInputs(layout), TIMEOUT: 60 };
  delete inputs.BOOT_PASS;
  const watched = (program: string, seconds: number): string[] => [
    'Type=notify',
    `ExecStart=/usr/bin/perl ${directory}/${program}`,
    `RuntimeDirectory=${guardUnit.replace('.service', '')}`,
    'RuntimeDirectoryPreserve=yes',
    'RestartSec=100ms',
    `WatchdogSec=${seconds}`,
    'WatchdogSignal=SIGKILL',
    // It must get its turn on a machine that is overloaded.
    'Nice=-10',
    'OOMScoreAdjust=-1000',
  ];
  return {
    ...memberFiles(layout, failover, self, membership, `postgresql@${layout.major}-${layout.instance ?? ''}.service`),
    ...under(directory, {
      ...GUARD_PROGRAMS,
      event,
      rejoin: standaloneScript(REJOIN, inputs),
    }),
    [unitFile(guardUnit)]: service(
      "Keeps a primary's lease, and elects a standby when nobody has that",
      [`Wants=${deadlineUnit}`],
      // A child that waits for a disk which hangs must not keep the next guard from starting.
      [...watched('guard.pl', 2), 'TimeoutStopSec=200ms'],
    ),
    // One that hangs is replaced within the margin of the lease.
    [unitFile(deadlineUnit)]: service(
      'Stops a primary whose lease has run out',
      [],
      [...watched('deadline.pl', 1), 'KillMode=process'],
    ),
  };
}

/** `networks` are those of the servers. `certificate` is a file, with its key. */
export function witnessFiles(
  layout: Layout,
  failover: Failover,
  self: Peer,
  { port, networks, certificate }: { port: number; networks: readonly string[]; certificate?: string },
): Files {
  const { directory, serverUnit } = failoverLayout(layout);
  const settings = {
    hba_file: `${directory}/pg_hba.conf`,
    port: String(port),
    listen_addresses: '*',
    unix_socket_directories: '/var/run/postgresql',
    shared_preload_libraries: 'repmgr',
    shared_buffers: '16MB',
    max_wal_size: '32MB',
    log_checkpoints: 'off',
    include_if_exists: `${layout.stateDir}/work/promotion.conf`,
    ...(certificate && { ssl: 'on', ssl_cert_file: certificate, ssl_key_file: certificate }),
  };
  return {
    ...memberFiles(layout, failover, self, { members: [self], voterLists: [] }, serverUnit),
    [`${directory}/postgresql.conf`]: managedFile(renderSettings(settings)),
    [`${directory}/pg_hba.conf`]: managedFile([
      'local all postgres peer',
      ...['samehost', ...networks].map((network) => `host repmgr,replication ${REPMGR_ROLE} ${network} scram-sha-256`),
    ]),
    [unitFile(serverUnit)]: service(
      'The witness, which votes and holds no data',
      [],
      [
        'Type=notify',
        'User=postgres',
        `ExecStart=${layout.binDir}/postgres -D ${layout.dataDir} -c config_file=${directory}/postgresql.conf`,
        'ExecReload=/bin/kill -HUP $MAINPID',
        'KillMode=mixed',
        'KillSignal=SIGINT',
        'RestartSec=1',
      ],
    ),
  };
}

export function repmgrPasswordLine(password: string): string {
  return `*:*:*:${REPMGR_ROLE}:${password}\n`;
}
