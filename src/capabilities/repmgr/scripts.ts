import adopt from './scripts/adopt.sh';
import configure from './scripts/configure.sh';
import lib from './scripts/failover-lib.sh';
import pause from './scripts/pause.sh';
import probeWitness from './scripts/probe-witness.sh';
import probe from './scripts/probe.sh';
import remove from './scripts/remove.sh';
import waive from './scripts/waive.sh';
import witness from './scripts/witness.sh';

export const failoverScripts = {
  adopt: lib + adopt,
  configure: lib + configure,
  pause: lib + pause,
  probe,
  probeWitness: probeWitness + probe,
  remove,
  waive,
  witness: lib + witness,
};
