// The files that are the same on every site.
import lib from '../../../host/scripts/lib.sh';
import backups from '../collector/Backups.pm';
import failover from '../collector/Failover.pm';
import machine from '../collector/Machine.pm';
import metrics from '../collector/Metrics.pm';
import queries from '../collector/Queries.pm';
import server from '../collector/Server.pm';
import collector from '../collector/collector.pl';
import { METRICS, PREFIX } from '../metrics.js';
import gateway from '../scripts/gateway.sh';
import logReport from '../scripts/log-report.sh';
import withKnownOptions from '../scripts/with-known-options.sh';
import { COLLECTOR_SQL } from './collector-sql.js';

export const METRICS_PROGRAMS = {
  'collector.pl': collector,
  'Backups.pm': backups,
  'Failover.pm': failover,
  'Machine.pm': machine,
  'Metrics.pm': metrics,
  'Queries.pm': queries,
  'Server.pm': server,
  'definitions.json': `${JSON.stringify({ prefix: PREFIX, help: METRICS, sql: COLLECTOR_SQL }, undefined, 1)}\n`,
  gateway,
  'with-known-options': withKnownOptions,
};

export const REPORT_PROGRAM = lib + logReport;
