import policyLib from '../../core/server/scripts/policy-lib.sh';
import aptLib from './scripts/apt-lib.sh';
import hold from './scripts/hold.sh';
import install from './scripts/install.sh';
import minor from './scripts/minor.sh';
import probe from './scripts/probe.sh';

export const softwareScripts = {
  hold: aptLib + hold,
  install: aptLib + policyLib + install,
  minor: aptLib + policyLib + minor,
  probe,
};

/** For a script that runs apt. */
export const APT_LIB: string = aptLib;
