// `pgsteady check`.
import { linkResults, linkTables, observeLinks } from '../capabilities/watch/index.js';
import { observe } from '../cluster/observe.js';
import { checkCluster, thresholdsFor } from '../cluster/report.js';
import { EXIT_CODES, nagiosLine, nagiosText, worstOf } from '../core/report/check/nagios.js';
import { withConnections } from '../core/server/connection.js';
import { explain } from '../errors.js';
import { type Flags, print } from './output.js';
import { targetOf } from './target.js';

/** Whatever keeps `check` from judging the cluster. */
export function unknownVerdict(message: string): number {
  print(`PGSTEADY UNKNOWN - ${nagiosLine(message)}\n`);
  return EXIT_CODES.unknown;
}

export async function check(
  file: string | undefined,
  flags: Flags & { connectivity?: boolean } & Record<string, unknown>,
): Promise<number> {
  try {
    const given = (name: string): string | undefined =>
      flags[name.replace(/-(\w)/g, (_dash, letter: string) => letter.toUpperCase())] as string | undefined;
    const { spec, config } = targetOf(file, flags.stack);
    const thresholds = thresholdsFor(spec, given);
    return await withConnections(spec, config, async (connections) => {
      const observation = await observe(spec, connections, { vitals: !flags.connectivity, catalog: false });
      const links = flags.connectivity ? await observeLinks(spec, observation, connections) : undefined;
      const shutOut = observation.servers.flatMap((observed) =>
        !observed.seen && observed.problem !== 'unreachable' ? observed.message : [],
      );
      if (!links && shutOut.length === observation.servers.length) return unknownVerdict(shutOut[0] ?? '');
      const results = links ? linkResults(links) : checkCluster(spec, observation, thresholds);
      const level = worstOf(results);
      const text = nagiosText(spec.name, results, thresholds) + linkTables(links ?? []);
      print(flags.format === 'json' ? { version: 1, cluster: spec.name, level, results, links } : text);
      return EXIT_CODES[level];
    });
  } catch (error) {
    return unknownVerdict(explain(error));
  }
}
