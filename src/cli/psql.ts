import { observe } from '../cluster/observe.js';
import { writablePrimaries } from '../core/observe/state.js';
import { withConnections } from '../core/server/connection.js';
import { runPsql } from '../core/server/psql.js';
import { PgsteadyError } from '../errors.js';
import type { Flags } from './output.js';
import { targetAndServer } from './target.js';

export function psql(
  first: string | undefined,
  second: string | undefined,
  flags: Flags,
  args: string[],
): Promise<number> {
  const { spec, config, server } = targetAndServer(first, second, flags.stack);
  return withConnections(spec, config, async (connections) => {
    const named = spec.servers.find(({ name }) => name === server);
    if (named) return runPsql(await connections.to(named), args);
    const [primary, rival] = writablePrimaries(await observe(spec, connections, { catalog: false }));
    if (primary && !rival) return runPsql(await connections.to(primary.server), args);
    throw new PgsteadyError(
      `${rival ? 'More than one' : 'No'} server is taking writes. See \`pgsteady status\`, or name a server.`,
    );
  });
}
