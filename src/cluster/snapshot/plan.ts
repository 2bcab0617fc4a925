// A plan from a snapshot. It contacts no server, and reads no secret.
import type { Observation } from '../../core/observe/state.js';
import { differencesBetween, withEdits } from '../../core/plan/edits.js';
import type { Plan, PlanOptions } from '../../core/plan/plan.js';
import { readingForms } from '../../core/snapshot/forms.js';
import { secretsInSnapshot, withStandIns } from '../../core/snapshot/stand-ins.js';
import { documentInSnapshot } from '../../core/spec/masked-spec.js';
import { formatPath, overlaps } from '../../core/spec/problem.js';
import type { Spec } from '../../core/spec/spec.js';
import { PgsteadyError } from '../../errors.js';
import { countOf, listOf } from '../../text.js';
import { VERSION } from '../../version.js';
import { planOfFile } from '../bare-keys.js';
import { allOf } from '../capabilities.js';
import { projectedObservation } from '../plan.js';
import { LANGUAGE } from '../spec.js';
import { readStoredFile, undamaged } from '../stored-file.js';
import { SNAPSHOT_VERSION, type Snapshot, headSchema, observationSchema } from './format.js';

const CLOCK_SLACK_MS = 60_000;

export function readSnapshot(file: string): Snapshot {
  const format = { format: 'pgsteady-snapshot', version: SNAPSHOT_VERSION, noun: 'snapshot' };
  const head = undamaged(file, headSchema, readStoredFile(file, { ...format, madeBy: 'pgsteady snapshot' }));
  const schema = observationSchema(readingForms(head.shared));
  return { ...head, observation: undamaged(file, schema, head.observation, 'observation') };
}

function secretAssumptions(spec: Spec, isNew: (key: string) => boolean): string[] {
  const keys = spec.secrets.map(({ key }) => key);
  const [kept, moved] = [keys.filter((key) => !isNew(key)), keys.filter(isNew)];
  return [
    ...(kept.length > 0
      ? [`no new value is behind ${kept.length > 4 ? countOf(kept.length, 'secret') : listOf(kept)}`]
      : []),
    ...(moved.length > 0 ? [`a new value is behind ${listOf(moved)}`] : []),
  ];
}

interface Proposal {
  spec: Spec;
  /** The spec as it is written. */
  document: unknown;
  /** The text of the Pulumi secrets in it. */
  secrets: readonly string[];
  /** The spec before the edit, if that is known. */
  base?: Spec;
}

export function planFromSnapshot(
  { spec, document, secrets, base }: Proposal,
  snapshot: Snapshot,
  options: PlanOptions,
  now: number,
): { plan: Plan; observation: Observation } {
  const { cluster, takenAt, applied, pgsteady } = snapshot;
  if (cluster !== spec.name)
    throw new PgsteadyError(`The snapshot is of the cluster "${cluster}", and the spec is of "${spec.name}".`);
  const written = documentInSnapshot(document, secrets);
  const edited = differencesBetween(snapshot.spec, written).map(({ path }) => path);
  const isEdited = (...keys: string[]): boolean => edited.some((path) => overlaps(path, keys));
  // A list, such as that of the hba rules, is edited as a whole, and its secrets then need not be new.
  const editedKeys = new Set(edited.map((path) => formatPath(path).toLowerCase()));
  const isNew = (key: string): boolean => editedKeys.has(key.toLowerCase());

  const hidden = withStandIns(LANGUAGE, spec, { secrets, base });
  const stored = allOf('snapshot').reduce<Observation>(
    (soFar, part) => ({ ...soFar, ...part.readHere?.(spec, soFar, isEdited) }),
    { ...snapshot.observation, secrets: secretsInSnapshot(spec, isNew) },
  );
  const changes = { isEdited, isUnknown: () => false };
  const { observation, assumptions } = projectedObservation(hidden, stored, changes, Date.parse(takenAt));
  const planned = planOfFile(hidden, observation, {
    lastAppliedPrimary: applied?.primary,
    window: 'unknown',
    ...options,
  });
  const about = {
    takenAt,
    ageSeconds: Math.max(0, Math.round((now - Date.parse(takenAt)) / 1000)),
    assumptions: [
      ...assumptions,
      ...secretAssumptions(spec, isNew),
      ...(base || hidden === spec ? [] : ['nothing has changed in the parts of the spec that *** hides']),
      ...(Date.parse(takenAt) > now + CLOCK_SLACK_MS ? ['it is recent, though its time is ahead of this clock'] : []),
      ...(pgsteady === VERSION ? [] : [`pgsteady ${pgsteady}, which took it, saw all that ${VERSION} would`]),
    ],
  };
  return { plan: withEdits({ ...planned, snapshot: about }, applied ?? snapshot.spec, written), observation };
}
