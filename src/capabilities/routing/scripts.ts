import { perlFunction } from '../../host/shell.js';
import { TLS_PROBE } from '../tls/index.js';
import configure from './scripts/configure.sh';
import hold from './scripts/hold.sh';
import probe from './scripts/probe.sh';
import lib from './scripts/proxy-lib.sh';
import remove from './scripts/remove.sh';
import takenPorts from './scripts/taken-ports.pl';

export const routingScripts = {
  configure: lib + configure,
  hold: lib + hold,
  probe: perlFunction('taken_ports', takenPorts) + probe + TLS_PROBE.script,
  remove,
};
