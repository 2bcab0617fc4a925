// Each script that changes a server, with the libraries that it calls.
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
import purge from './scripts/purge.sh';
import record from './scripts/record.sh';
import rewindLib from './scripts/rewind-lib.sh';
import serviceLib from './scripts/service-lib.sh';
import setAside from './scripts/set-aside.sh';
import start from './scripts/start.sh';
import stop from './scripts/stop.sh';
import unfence from './scripts/unfence.sh';

export const scripts = {
  clone: dataLib + clone,
  configure: configLib + configure,
  demote: serviceLib + demote,
  fence: serviceLib + fence,
  initdb: dataLib + initdb,
  lock,
  logTail,
  password,
  prepare: serviceLib + softwareScripts.policyLib + prepare,
  purge: serviceLib + purge,
  record,
  rewind: `${serviceLib}${dataLib}${rewindLib}begin_step\nrewind_server\n`,
  setAside: serviceLib + setAside,
  start: serviceLib + configLib + start,
  stop: serviceLib + stop,
  unfence,
};
