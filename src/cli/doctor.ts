// `pgsteady doctor`.
import { examineMachines, examinationText } from '../capabilities/doctor/index.js';
import { observe } from '../cluster/observe.js';
import { withConnections } from '../core/server/connection.js';
import { type Flags, print, screen } from './output.js';
import { targetOf } from './target.js';

export async function doctor(file: string | undefined, flags: Flags): Promise<number> {
  const { spec, config } = targetOf(file, flags.stack);
  const machines = await withConnections(spec, config, (connections) =>
    examineMachines(spec, connections, observe(spec, connections, { catalog: false })),
  );
  print(
    flags.format === 'json'
      ? { version: 1, cluster: spec.name, machines }
      : examinationText(spec.name, machines, screen()),
  );
  return machines.some(({ findings }) => findings.some(({ level }) => level === 'failed')) ? 1 : 0;
}
