// Looks at the sites. Their password is compared here, so it is not sent.
import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod';
import { recordAmong } from '../../core/observe/members.js';
import type { Survey } from '../../core/observe/observer.js';
import { type Probe, line, sectionsFrom, sectionsUnder } from '../../core/observe/sections.js';
import { type ObservedServer, liveState } from '../../core/observe/state.js';
import { recordedMachine, sshFromRecord } from '../../core/server/record.js';
import type { Spec } from '../../core/spec/spec.js';
import { PgsteadyError, messageOf } from '../../errors.js';
import { type Files, SOUND_UNIT } from '../../host/files.js';
import { shellOn } from '../../host/host.js';
import { linesOf } from '../../text.js';
import { type Identity, identityOf } from '../tls/index.js';
import { siteInputs } from './host/layout.js';
import { PACKAGE_FILES } from './host/packages.js';
import { givenPassword, secretFor } from './host/secret.js';
import { monitoringScripts } from './scripts.js';
import { SITE_KINDS, type Site, isSameSite, portOf, sitesOf } from './spec/sites.js';
import { HOST_USERS, METRICS_USER, scraped } from './spec/spec.js';

declare module '../../core/observe/state.js' {
  interface Observation {
    /** The spec's, and then those that have left it. Only a plan looks at them. */
    sites?: ObservedSite[];
  }
}

declare module '../../core/server/record.js' {
  interface ClusterRecord {
    sites?: RecordedSite[];
  }
}

/** After the servers have answered. */
const WAIT_IN_OUTAGE_MS = 1000;

const recordedSite = z.object({
  kind: z.enum(SITE_KINDS),
  ...recordedMachine.shape,
  hasPoolerExporter: z.boolean().optional(),
});

export type RecordedSite = z.output<typeof recordedSite>;

export const SITES_ON_RECORD = { sites: z.array(recordedSite).optional() };

export interface SiteFacts {
  /** Those of ours that are installed. */
  packages: string[];
  /** The version of a node exporter that will not do. */
  oldExporter?: string;
  /** By path. */
  files: Files;
  /** Every unit runs, starts at boot, is as its file says, and has its user and its socket. */
  isIntact: boolean;
  /** It is as wanted, as far as that can be told. */
  secretFits: boolean;
  /** Why the spec's password cannot be used. */
  passwordProblem?: string;
  /** Something answers on its port. */
  isListening: boolean;
  identity: Identity;
  /** In PEM. */
  root?: string;
  /** Why a query of the user's has failed here, by its key. */
  queryErrors: Record<string, string>;
}

export interface ObservedSite {
  site: Site;
  leaving: boolean;
  /** Absent if it cannot be seen, as `message` says. */
  facts?: SiteFacts;
  message?: string;
}

function passwordOf(
  { spec, connections, passwordOn }: Survey,
  servers: readonly ObservedServer[],
): { password?: string; problem?: string } {
  const given = scraped(spec)?.password;
  const keeper = servers.filter((observed) => observed.seen).find(({ live }) => live?.roleReady);
  try {
    return { password: given ? givenPassword(given, connections.config) : passwordOn(keeper, METRICS_USER) };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

function factsOf(survey: Survey, site: Site, probe: Probe, servers: readonly ObservedServer[]): SiteFacts {
  const healthy = ['', ...SOUND_UNIT];
  const { password, problem } = passwordOf(survey, servers);
  const errors = Object.values(sectionsUnder(probe, 'error:')).map((text) => linesOf(text));
  return {
    packages: Object.keys(sectionsUnder(probe, 'has:')),
    oldExporter: probe.get('old-exporter')?.trim(),
    files: sectionsUnder(probe, 'file:'),
    isIntact: !probe.has('damaged') && linesOf(line(probe, 'units')).every((state) => healthy.includes(state)),
    secretFits: probe.has('secret') && (password === undefined || probe.get('secret') === secretFor(site, password)),
    passwordProblem: problem,
    isListening: probe.has('listening'),
    identity: identityOf(probe, site),
    root: probe.get('identity-root'),
    queryErrors: Object.fromEntries(errors.map(([key = '', ...cause]) => [key, cause.join(' ')])),
  };
}

/** Those that the record names, and the spec no longer does. */
export function formerSites(spec: Spec, servers: readonly ObservedServer[]): Site[] {
  const wanted = sitesOf(spec);
  return (recordAmong(spec, servers)?.sites ?? [])
    .filter((recorded) => !wanted.some((site) => isSameSite(recorded, site)))
    .map(({ kind, host, address, ssh }) => ({
      kind,
      host,
      address,
      name: host,
      local: false,
      ssh: sshFromRecord(ssh, spec.ssh),
    }));
}

async function observeSite(survey: Survey, site: Site, leaving: boolean): Promise<ObservedSite> {
  const { spec, connections, servers } = survey;
  try {
    const probe = await sectionsFrom(shellOn(await connections.hostOf(site)), site.host, monitoringScripts.probe, {
      ...siteInputs(spec.name, site.kind),
      PROGRAMS: Object.entries(PACKAGE_FILES)
        .map((pair) => pair.join(':'))
        .join(' '),
      PORT: portOf(spec, site),
      USERS: HOST_USERS.join(' '),
    });
    return { site, leaving, facts: factsOf(survey, site, probe, await servers) };
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    return { site, leaving, message: error.message };
  }
}

/** Resolves once the sites have had their time, and only if the cluster has been built and takes no writes. */
async function outage({ spec, servers }: Survey): Promise<void> {
  const observed = await servers;
  const isServing = observed.some((server) => liveState(server)?.inRecovery === false);
  if (isServing || !recordAmong(spec, observed)?.sites) await new Promise(() => undefined);
  await sleep(WAIT_IN_OUTAGE_MS, undefined, { ref: false });
}

/** The spec's are looked at while the servers are. A failover does not wait for one that is down. */
export async function observeSites(survey: Survey): Promise<ObservedSite[] | undefined> {
  if (!survey.isForPlan) return undefined;
  const givenUp = async (site: Site): Promise<ObservedSite> => {
    await outage(survey);
    const message = `${site.host} is slow to answer, and is not waited for while there is no primary.`;
    return { site, leaving: false, message };
  };
  const wanted = sitesOf(survey.spec).map((site) => Promise.race([observeSite(survey, site, false), givenUp(site)]));
  const former = survey.servers.then((servers) =>
    Promise.all(formerSites(survey.spec, servers).map((site) => observeSite(survey, site, true))),
  );
  const sites = (await Promise.all([Promise.all(wanted), former])).flat();
  return sites.length > 0 ? sites : undefined;
}
