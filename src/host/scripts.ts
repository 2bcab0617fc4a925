// Each script that changes a server or looks at one, with the libraries that it calls.
import { softwareScripts } from '../software/host/scripts.js';
import clone from './scripts/clone.sh';
import configLib from './scripts/config-lib.sh';
import configure from './scripts/configure.sh';
import dataLib from './scripts/data-lib.sh';
import demote from './scripts/demote.sh';
import fence from './scripts/fence.sh';
import initdb from './scripts/initdb.sh';
import lock from './scripts/lock.sh';
import logTail from './scripts/log-tail.sh';
import password from './scripts/password.sh';
import prepare from './scripts/prepare.sh';
import probeHost from './scripts/probe-host.pl';
import probe from './scripts/probe.sh';
import purge from './scripts/purge.sh';
import record from './scripts/record.sh';
import rewindLib from './scripts/rewind-lib.sh';
import sealLib from './scripts/seal-lib.sh';
import seal from './scripts/seal.sh';
import serverLog from './scripts/server-log.pl';
import serviceLib from './scripts/service-lib.sh';
import setAside from './scripts/set-aside.sh';
import start from './scripts/start.sh';
import stop from './scripts/stop.sh';
import storedSlots from './scripts/stored-slots.pl';
import tryLogin from './scripts/try-login.sh';
import trySettings from './scripts/try-settings.pl';
import unfence from './scripts/unfence.sh';
import { perlFunction } from './shell.js';

const logLib = perlFunction('server_log', serverLog);
const installLib = perlFunction('try_settings', trySettings) + sealLib + configLib;

export const scripts = {
  clone: dataLib + clone,
  configure: installLib + configure,
  demote: serviceLib + demote,
  fence: serviceLib + fence,
  initdb: dataLib + initdb,
  lock,
  logTail: logLib + logTail,
  password,
  prepare: serviceLib + softwareScripts.policyLib + prepare,
  probe: perlFunction('probe_host', probeHost) + perlFunction('stored_slots', storedSlots) + sealLib + probe,
  purge: serviceLib + purge,
  record,
  rewind: `${serviceLib}${dataLib}${rewindLib}begin_step\nrewind_server\n`,
  seal: sealLib + seal,
  setAside: serviceLib + setAside,
  start: serviceLib + logLib + installLib + start,
  stop: serviceLib + stop,
  tryLogin: configLib + tryLogin,
  unfence,
};
