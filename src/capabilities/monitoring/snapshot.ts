// What a snapshot holds of the sites.
import * as z from 'zod';
import { type SnapshotPart, byName, fields, flag, log, maybe, text, texts } from '../../core/snapshot/fields.js';
import { machine } from '../../core/snapshot/servers.js';
import { identityInSnapshot } from '../tls/index.js';
import { METRICS_PROGRAMS, REPORT_PROGRAM } from './host/programs.js';
import type { ObservedSite, SiteFacts } from './observe.js';
import { SITE_KINDS, type Site } from './spec/sites.js';

const PLAIN_FILES =
  /\/(?:collector\.json|gateway\.cfg|prometheus\.yml|rules\.yml|report-\w+\.sh)$|\.(?:service|socket|timer)$/;

export const monitoringSnapshot: SnapshotPart = {
  clusterFacts: (forms) => {
    const facts = fields<SiteFacts>({
      packages: texts,
      files: forms.files({ programs: { ...METRICS_PROGRAMS, 'log-report.sh': REPORT_PROGRAM }, plain: PLAIN_FILES }),
      oldExporter: maybe(text),
      isIntact: flag,
      secretFits: flag,
      passwordProblem: maybe(forms.message),
      isListening: flag,
      identity: identityInSnapshot,
      root: maybe(text),
      // An error can quote the data.
      queryErrors: byName(log),
    });
    const site = machine<Site>({ kind: z.enum(SITE_KINDS) });
    return {
      sites: maybe(
        z.array(fields<ObservedSite>({ site, leaving: flag, facts: maybe(facts), message: maybe(forms.message) })),
      ),
    };
  },
};
