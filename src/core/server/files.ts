// The text of the files that pgsteady keeps on a server.
import { managedFile, unitText } from '../../host/files.js';
import { assignments } from '../../host/shell.js';
import type { Settings } from '../../postgres/catalogue.js';
import { renderSettings } from '../../postgres/conf-file.js';
import { REPLICATION_ROLE } from '../../postgres/names.js';
import { type Layout, layoutInputs } from './layout.js';
import launcherScript from './scripts/launcher.sh';

/** Everything in a server's configuration that can differ. */
export interface ServerConfig {
  settings: Settings;
  hba: readonly string[];
  ident: readonly string[];
}

export function mainConf({ major, instance, dataDir, configDir, stateDir }: Layout): string {
  const locations = configDir !== dataDir && {
    data_directory: dataDir,
    hba_file: `${configDir}/pg_hba.conf`,
    ident_file: `${configDir}/pg_ident.conf`,
    external_pid_file: `/var/run/postgresql/${major}-${instance ?? ''}.pid`,
  };
  const includes = { include: 'pgsteady.conf', include_dir: 'conf.d', include_if_exists: `${stateDir}/promotion.conf` };
  // An automatic failover cannot write the record, and notes its promotion in a file that postgres may write.
  const election = renderSettings({ include_if_exists: `${stateDir}/work/promotion.conf` });
  return managedFile([...renderSettings({ ...locations, ...includes }), ...election]);
}

/** What Debian's tools find, and systemd's generator looks for. */
export function debianConf(layout: Layout): string {
  const { dataDir, configDir } = layout;
  if (configDir !== dataDir) return mainConf(layout);
  return managedFile(renderSettings({ data_directory: dataDir, include: `${dataDir}/pgsteady.conf` }));
}

export function launcher(layout: Layout): string {
  const { BIN_DIR, DATA_DIR, CONFIG_DIR, STATE_DIR, WORK_DIR, LOG_FILE, BOOT_PASS } = layoutInputs(layout);
  const inputs = { BIN_DIR, DATA_DIR, CONFIG_DIR, STATE_DIR, WORK_DIR, LOG_FILE, BOOT_PASS, ROLE: REPLICATION_ROLE };
  return `#!/bin/bash\n${managedFile([assignments(inputs), launcherScript])}`;
}

/** Run by anyone but root, pg_ctlcluster goes round systemd, and must still meet the boot check. */
export function pgCtlConf({ stateDir }: Layout): string {
  return managedFile([`pg_ctl_options = '-p ${stateDir}/start'`]);
}

/**
 * Debian's unit goes through pg_ctlcluster, which takes two seconds to return and hides a failure to start.
 * This one runs the postmaster itself, as PostgreSQL's manual does.
 */
export function unitDropIn({ dataDir, walDir, debianDir, stateDir }: Layout): string {
  const mounts = [dataDir, walDir].flatMap((path) => (path ? `"${path.replaceAll('%', '%%')}"` : []));
  return unitText({
    Unit: [`RequiresMountsFor=${mounts.join(' ')}`, 'StartLimitIntervalSec=0'],
    Service: [
      'Type=notify',
      'NotifyAccess=all',
      'User=postgres',
      'PIDFile=',
      'ExecStart=',
      `ExecStart=/bin/bash ${stateDir}/start`,
      'ExecStop=',
      'KillMode=mixed',
      'KillSignal=SIGINT',
      // Debian's unit kills a shutdown after an hour, and a crash recovery follows.
      'TimeoutStopSec=24h',
      // PostgreSQL recovers by itself when the kernel kills a backend. By default, systemd would stop it for good.
      'OOMPolicy=continue',
      'Environment=PG_OOM_ADJUST_FILE=/proc/self/oom_score_adj',
      `EnvironmentFile=-${debianDir ?? ''}/environment`,
    ],
  });
}

export function passwordLine(password: string): string {
  return `*:*:*:${REPLICATION_ROLE}:${password}\n`;
}

export function passwordIn(file: string): string | undefined {
  return /^\*:\*:\*:\w+:([\w-]+)$/m.exec(file)?.[1];
}
