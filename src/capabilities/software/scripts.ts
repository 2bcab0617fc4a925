import aptLib from './scripts/apt-lib.sh';
import hold from './scripts/hold.sh';
import install from './scripts/install.sh';
import minor from './scripts/minor.sh';
import policyLib from '../../core/server/scripts/policy-lib.sh';
import policy from '../../core/server/scripts/policy.sh';
import probe from './scripts/probe.sh';

export const RESTART_POLICY: string = policy;

export const softwareScripts = {
  hold: aptLib + hold,
  install: aptLib + policyLib + install,
  minor: aptLib + policyLib + minor,
  policyLib,
  probe,
};
