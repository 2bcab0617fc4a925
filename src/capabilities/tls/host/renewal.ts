// The timer by which a server renews its own certificate.
import { isIP } from 'node:net';
import { posix } from 'node:path';
import event from '../../../core/server/scripts/event.pl';
import { type Files, managedFile, unitText } from '../../../host/files.js';
import lib from '../../../host/scripts/lib.sh';
import { type Inputs, assignments } from '../../../host/shell.js';
import { tlsScripts } from '../scripts.js';
import { SELF_RENEWED_DAYS, TIMER_AHEAD_DAYS } from './lifetimes.js';

const DAY_SECONDS = 86_400;

export const RENEWAL_PROGRAMS = { renew: lib + tlsScripts.renew, event };

/** A common name has room for 64 characters. Clients go by the alternative names. */
export function nameInputs(names: readonly string[]): Inputs {
  return {
    SUBJECT: `/CN=${names[0]?.slice(0, 64) ?? ''}`,
    NAMES: names.map((name) => `${isIP(name) ? 'IP' : 'DNS'}:${name}`).join(', '),
  };
}

/** `directory` is the server's folder of certificates. */
export function renewalPaths(directory: string): Record<'script' | 'event' | 'service' | 'timer', string> {
  const unit = `/etc/systemd/system/pgsteady-${posix.basename(posix.dirname(directory))}-certificate`;
  return {
    script: `${directory}/renew`,
    event: `${directory}/event`,
    service: `${unit}.service`,
    timer: `${unit}.timer`,
  };
}

/** By path. The names are written into the script, since postgres could change those in the certificate. */
export function renewalFiles(directory: string, dataDir: string, names: readonly string[]): Files {
  const paths = renewalPaths(directory);
  const inputs = assignments({
    STATE_DIR: posix.dirname(directory),
    TLS_DIR: directory,
    DATA_DIR: dataDir,
    ...nameInputs(names),
    DAYS: SELF_RENEWED_DAYS,
    AHEAD: TIMER_AHEAD_DAYS * DAY_SECONDS,
    RUN_ID: '',
    RELOAD_UNIT: '',
  });
  return {
    [paths.script]: managedFile([inputs, RENEWAL_PROGRAMS.renew]),
    [paths.event]: event,
    [paths.service]: unitText({
      Unit: ["Description=Renew PostgreSQL's certificate, if it is due", `ConditionPathExists=${paths.script}`],
      Service: ['Type=oneshot', `ExecStart=/bin/bash ${paths.script}`, 'TimeoutStartSec=5min'],
    }),
    [paths.timer]: unitText({
      Unit: ["Description=See each day whether PostgreSQL's certificate is due"],
      Timer: ['OnCalendar=daily', 'Persistent=true'],
      Install: ['WantedBy=timers.target'],
    }),
  };
}
