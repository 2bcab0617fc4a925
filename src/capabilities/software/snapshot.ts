// What a snapshot holds of a server's programs.
import type { Observation } from '../../core/observe/state.js';
import type { Projection } from '../../core/plan/assumed.js';
import { type SnapshotPart, fields, flag, maybe, text, texts } from '../../core/snapshot/fields.js';
import { machineOf } from '../../host/machine.js';
import type { SoftwareFacts } from './observe.js';

export const softwareSnapshot: SnapshotPart = {
  serverFacts: (forms) => ({
    software: maybe(
      fields<SoftwareFacts>({
        version: maybe(text),
        replaced: flag,
        offered: maybe(texts),
        fetched: maybe(text),
        packages: texts,
        extensions: maybe(forms.shared(texts)),
        holds: flag,
        held: flag,
      }),
    ),
  }),
};

/** A new server on a machine that was looked at has that machine's programs. */
export function projectedSoftware({ observation, isEdited, assume }: Projection): Partial<Observation> {
  if (isEdited('postgres', 'extraPackages')) assume('no host has the new postgres.extraPackages yet');
  const seen = observation.servers.filter((observed) => observed.seen).filter(({ software }) => software);
  const servers = observation.servers.map((observed) => {
    if (!observed.seen || observed.software) return observed;
    const beside = seen.find(({ server }) => machineOf(server) === machineOf(observed.server))?.software;
    return { ...observed, software: beside && { ...beside, replaced: false, holds: false, fetched: undefined } };
  });
  return { servers };
}
