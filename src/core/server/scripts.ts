// Each script that changes a server or looks at one, with the libraries that it calls.
import { perlFunction, perlVariable } from '../../host/shell.js';
import awaitGo from './scripts/await-go.pl';
import awaitShutdown from './scripts/await-shutdown.pl';
import clone from './scripts/clone.sh';
import configLib from './scripts/config-lib.sh';
import configure from './scripts/configure.sh';
import dataLib from './scripts/data-lib.sh';
import demote from './scripts/demote.sh';
import detach from './scripts/detach.sh';
import environment from './scripts/environment.sh';
import fence from './scripts/fence.sh';
import handoverLib from './scripts/handover-lib.sh';
import handoverSource from './scripts/handover-source.sh';
import handoverTarget from './scripts/handover-target.sh';
import holdLock from './scripts/hold-lock.pl';
import initdb from './scripts/initdb.sh';
import lock from './scripts/lock.sh';
import logTail from './scripts/log-tail.sh';
import openHandover from './scripts/open-handover.sh';
import password from './scripts/password.sh';
import policyLib from './scripts/policy-lib.sh';
import policy from './scripts/policy.sh';
import prepare from './scripts/prepare.sh';
import probeHost from './scripts/probe-host.pl';
import probe from './scripts/probe.sh';
import promote from './scripts/promote.sh';
import purge from './scripts/purge.sh';
import record from './scripts/record.sh';
import rewindLib from './scripts/rewind-lib.sh';
import sealLib from './scripts/seal-lib.sh';
import seal from './scripts/seal.sh';
import serverLog from './scripts/server-log.pl';
import serviceFunctions from './scripts/service-lib.sh';
import setAside from './scripts/set-aside.sh';
import start from './scripts/start.sh';
import stop from './scripts/stop.sh';
import storedSlots from './scripts/stored-slots.pl';
import tryLogin from './scripts/try-login.sh';
import trySettings from './scripts/try-settings.pl';
import unfence from './scripts/unfence.sh';

export const serviceLib = perlFunction('await_shutdown', awaitShutdown) + serviceFunctions;

export const rewindLibs = serviceLib + dataLib + rewindLib;
export const storedSlotsLib = perlFunction('stored_slots', storedSlots);
export { configLib, sealLib };

export const logLib = perlFunction('server_log', serverLog);
export const awaitGoLib = perlFunction('await_go', awaitGo);
export const installLib = perlFunction('try_settings', trySettings) + sealLib + configLib;

const startScript = serviceLib + logLib + installLib + start;

/** policy-rc.d, which keeps a package upgrade from restarting a server. */
export const RESTART_POLICY: string = policy;

export const scripts = {
  clone: dataLib + clone,
  comeBack: `${serviceLib}stop_server INT\n${unfence}${startScript}`,
  configure: installLib + configure,
  demote: serviceLib + demote,
  detach,
  fence: serviceLib + fence,
  handoverSource: handoverLib + handoverSource,
  handoverTarget: serviceLib + handoverLib + handoverTarget,
  initdb: dataLib + initdb,
  lock: perlVariable('HOLD_LOCK', holdLock) + lock,
  logTail: logLib + logTail,
  openHandover,
  password,
  prepare: serviceLib + policyLib + prepare,
  probe: perlFunction('probe_host', probeHost) + storedSlotsLib + sealLib + probe,
  environment,
  promote: awaitGoLib + promote,
  purge: serviceLib + purge,
  record,
  rewind: `${rewindLibs}begin_step\nrewind_server\n`,
  seal: sealLib + seal,
  setAside: serviceLib + setAside,
  start: startScript,
  stop: serviceLib + stop,
  tryLogin: configLib + tryLogin,
  unfence,
};
