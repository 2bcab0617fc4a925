import type { Observation } from '../../core/observe/state.js';
import { writingForms } from '../../core/snapshot/forms.js';
import { withStandIns } from '../../core/snapshot/stand-ins.js';
import { documentInSnapshot } from '../../core/spec/masked-spec.js';
import type { Spec } from '../../core/spec/spec.js';
import { PgsteadyError } from '../../errors.js';
import { isLimit } from '../../postgres/catalogue.js';
import { VERSION } from '../../version.js';
import { LANGUAGE } from '../spec.js';
import { SNAPSHOT_VERSION, type SnapshotFile, observationSchema } from './format.js';

/** Specs as they are written. */
export interface Documents {
  document: unknown;
  specFile?: string;
  applied?: unknown;
  programKeys?: unknown;
  /** The text of the Pulumi secrets in them. */
  secrets: readonly string[];
}

function masked(document: unknown, secrets: readonly string[]): Record<string, unknown> | undefined {
  return document === undefined ? undefined : documentInSnapshot(document, secrets);
}

export function snapshotOf(spec: Spec, documents: Documents, observation: Observation, now: number): SnapshotFile {
  const limit = spec.secrets.find(({ kind, name }) => kind === 'setting' && isLimit(name));
  if (limit)
    throw new PgsteadyError(
      `${limit.key} is a secret, and a snapshot has to show it: the order of restarts depends on it. Give it as a number.`,
    );
  const { secrets } = documents;
  const shared: unknown[] = [];
  const forms = writingForms(spec, withStandIns(LANGUAGE, spec, { secrets }), observation, shared);
  return {
    format: 'pgsteady-snapshot',
    version: SNAPSHOT_VERSION,
    pgsteady: VERSION,
    cluster: spec.name,
    takenAt: new Date(now).toISOString().replace(/\.\d+/, ''),
    spec: documentInSnapshot(documents.document, secrets),
    specFile: documents.specFile,
    applied: masked(documents.applied, secrets),
    programKeys: masked(documents.programKeys, secrets),
    observation: observationSchema(forms).parse(observation),
    shared,
  };
}
