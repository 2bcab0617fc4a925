import writeFiles from '../../host/scripts/write-files.sh';
import { tlsScripts } from '../tls/index.js';
import configure from './scripts/configure.sh';
import fetchReport from './scripts/fetch-report.sh';
import probe from './scripts/probe.sh';
import remove from './scripts/remove.sh';
import lib from './scripts/site-lib.sh';

export const monitoringScripts = {
  configure: lib + writeFiles + configure,
  fetchReport,
  probe: lib + tlsScripts.identityProbeLib + probe,
  remove: lib + remove,
};
