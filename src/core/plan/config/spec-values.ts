// Fills in what a spec leaves open: the values of its secrets, and the spelling of its custom booleans.
import { type Observation, type SeenServer, type WrittenConfig, liveState } from '../../observe/state.js';
import { withNeeds } from '../../spec/resolve.js';
import type { Spec } from '../../spec/spec.js';
import type { Planning } from '../questions.js';
import { Filler } from './filler.js';

function writtenOnPrimary({ servers }: Observation): WrittenConfig | undefined {
  const configured = servers.filter(
    (observed): observed is SeenServer => observed.seen && observed.written !== undefined,
  );
  return (configured.find((observed) => liveState(observed)?.inRecovery === false) ?? configured[0])?.written;
}

export function withValues(
  { language, answers }: Pick<Planning<never>, 'language' | 'answers'>,
  spec: Spec,
  observation: Observation,
): Spec {
  if (spec.secrets.length + spec.switches.length === 0) return spec;
  const { postgres, servers } = spec;
  const fill = new Filler(spec, observation.secrets?.values);
  const common = writtenOnPrimary(observation);
  const writtenOn = (name: string): WrittenConfig | undefined =>
    observation.servers.filter((observed) => observed.seen).find(({ server }) => server.name === name)?.written;
  const filled = {
    ...spec,
    postgres: {
      ...postgres,
      settings: fill.settings(postgres.settings, ['postgres'], common?.settings),
      hba: postgres.hba.map((rule, index) => fill.rule(rule, index, common?.hba)),
    },
    servers: servers.map((server) => ({
      ...server,
      settings: fill.settings(server.settings, ['servers', server.name], writtenOn(server.name)?.settings),
    })),
  };
  return withNeeds(
    language,
    answers.reduce((result, own) => ({ ...result, ...own.withValues?.(spec, fill, observation) }), filled),
  );
}
