// The programs that a server has, and those that it runs.
import type { ProbePart } from '../../core/observe/probe.js';
import { type Probe, line } from '../../core/observe/sections.js';
import { needed } from '../../core/spec/needs.js';
import type { Spec } from '../../core/spec/spec.js';
import { linesOf } from '../../text.js';
import { softwareScripts } from './scripts.js';
import { packagesOf } from './spec/spec.js';

declare module '../../core/observe/state.js' {
  interface SeenServer {
    software?: SoftwareFacts;
  }
}

export interface SoftwareFacts {
  /** The installed version, such as 17.10. */
  version?: string;
  /** The running server's program is no longer the one on disk. */
  replaced: boolean;
  /** What the package index has, newest first. Known only where one may have to be chosen. */
  offered?: string[];
  /** The version that a run has downloaded, and not installed yet. */
  fetched?: string;
  /** Of the packages and the extensions that the spec names, those that are there. */
  packages: string[];
  extensions?: string[];
  /** pgsteady has put the packages on hold, and whether they still are. */
  holds: boolean;
  held: boolean;
}

export function softwareProbe(spec: Spec): ProbePart {
  return {
    script: softwareScripts.probe,
    inputs: {
      MINOR: spec.postgres.minorVersion,
      EXTRA_PACKAGES: packagesOf(spec).join(' '),
      EXTENSIONS: needed(spec, 'extensions').join('\n'),
    },
  };
}

export function softwareOf(probe: Probe, major: number): SoftwareFacts {
  const packages = linesOf(line(probe, 'packages')).map((row) => row.split(' '));
  const offered = linesOf(line(probe, 'minors')).map((version) => version.trim().replace(/-.*/, ''));
  return {
    version: /\) (\d+\.\d+)/.exec(line(probe, 'version'))?.[1],
    fetched: probe.get('fetched'),
    replaced: probe.has('replaced'),
    offered: offered.length > 0 ? [...new Set(offered)] : undefined,
    packages: packages.flatMap(([name = '', status]) => (status === 'installed' ? name : [])),
    extensions: probe.has('extensions') ? linesOf(line(probe, 'extensions')) : undefined,
    holds: probe.has('holds-packages'),
    held: packages.some(([name, , wish]) => name === `postgresql-${major}` && wish === 'hold'),
  };
}
