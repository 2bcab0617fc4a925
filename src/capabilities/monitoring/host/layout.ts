// Where a site's files, units and sockets are.
import { STATE_ROOT } from '../../../core/server/layout.js';
import { instanceName } from '../../../core/spec/spec.js';
import type { Inputs } from '../../../host/shell.js';
import type { Site } from '../spec/sites.js';

export interface SiteLayout {
  directory: string;
  tlsDir: string;
  /** What the names of its units start with. */
  prefix: string;
  /** The collector's files are here, and so go when it stops. */
  runDir: string;
  /** Only the site itself may read it. It has the password, or on a site of exporters a hash of that. */
  secretFile: string;
}

export function siteLayout(cluster: string, kind: Site['kind']): SiteLayout {
  const name = instanceName(cluster);
  const [directory, prefix] = [`${STATE_ROOT}/${kind}@${name}`, `pgsteady-${name}-${kind}`];
  return {
    directory,
    prefix,
    tlsDir: `${directory}/tls`,
    runDir: `/run/${prefix}`,
    secretFile: `${directory}/secret/password`,
  };
}

export function siteInputs(cluster: string, kind: Site['kind']): Inputs {
  const { directory, prefix, runDir, secretFile } = siteLayout(cluster, kind);
  return { KIND: kind, SITE_DIR: directory, PREFIX: prefix, RUN_DIR: runDir, SECRET_FILE: secretFile };
}

export function socketOf({ prefix }: SiteLayout, exporter: string): string {
  return `/run/${prefix}-${exporter}.socket`;
}
