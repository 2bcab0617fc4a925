import { sealLib } from '../../core/server/scripts.js';
import writeFiles from '../../host/scripts/write-files.sh';
import { tlsScripts } from '../tls/index.js';
import call from './scripts/call.sh';
import dynamicConfig from './scripts/dynamic-config.sh';
import etcdCall from './scripts/etcd-call.sh';
import etcdLib from './scripts/etcd-lib.sh';
import etcdMember from './scripts/etcd-member.sh';
import etcdProbe from './scripts/etcd-probe.sh';
import etcdRemove from './scripts/etcd-remove.sh';
import findLib from './scripts/find-lib.sh';
import inspect from './scripts/inspect.sh';
import member from './scripts/member.sh';
import lib from './scripts/patroni-lib.sh';
import probe from './scripts/probe.sh';
import release from './scripts/release.sh';
import upstream from './scripts/upstream.sh';

export const patroniScripts = {
  // The next plan goes by the note of the promotion. A primary that is only started again leaves none.
  awaitNote: `${lib}await 5 test -s "$WORK_DIR/promotion.conf" || :\n`,
  call: lib + call,
  claim: 'begin_step\nmkdir -p "$STATE_DIR/manager"\n',
  dynamicConfig: lib + dynamicConfig,
  etcdCall: etcdLib + etcdCall,
  etcdMember: etcdLib + writeFiles + etcdMember,
  etcdProbe: etcdLib + tlsScripts.identityProbeLib + etcdProbe,
  etcdRemove,
  etcdSetAside: `${etcdLib}set_data_aside\n`,
  inspect: findLib + inspect,
  markForced: 'begin_step\ndrop_root touch "$WORK_DIR/forced-failover"\n',
  member: sealLib + lib + writeFiles + member,
  probe: lib + findLib + tlsScripts.identityProbeLib + probe,
  release: sealLib + lib + release,
  resume: `${lib}begin_step\nend_pause\n`,
  upstream: lib + upstream,
};
