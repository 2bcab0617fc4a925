// The software of a cluster that is not looked at.
import type { Spec } from '../../../core/spec/spec.js';
import { type SoftwareFacts, packagesOf } from '../observe.js';

export const USUAL_MAJOR = 17;

/** With no pin, it is some version that is not known. */
export function assumedVersion({ postgres }: Spec): string {
  return postgres.minorVersion ?? `${postgres.version ?? USUAL_MAJOR}.x`;
}

export function assumedSoftware(spec: Spec): SoftwareFacts {
  const pinned = spec.postgres.minorVersion !== undefined;
  return { version: assumedVersion(spec), replaced: false, packages: packagesOf(spec), holds: pinned, held: pinned };
}
