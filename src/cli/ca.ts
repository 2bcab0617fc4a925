import { rootsInForce } from '../capabilities/tls/index.js';
import { observe } from '../cluster/observe.js';
import { withConnections } from '../core/server/connection.js';
import { PgsteadyError } from '../errors.js';
import type { Flags } from './output.js';
import { targetOf } from './target.js';

export async function printCa(file: string | undefined, flags: Flags): Promise<number> {
  const { spec, config } = targetOf(file, flags.stack);
  const roots = rootsInForce(
    await withConnections(spec, config, (connections) => observe(spec, connections, { catalog: false })),
  );
  if (roots === undefined) throw new PgsteadyError("No server that can be seen has a certificate of pgsteady's.");
  // It is public, even where the stack keeps it as a secret.
  process.stdout.write(roots);
  return 0;
}
