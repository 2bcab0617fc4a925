// What `check` says of tablespaces.
import type { Results, Subject } from '../../../core/report/check/result.js';
import { UNSEEN, lossOf } from './observe.js';
import { wantedTablespaces } from './spec.js';

export function* tablespaceChecks(subject: Subject): Results {
  for (const { server, tablespaceDirs = {} } of subject.watched)
    for (const tablespace of wantedTablespaces(subject.spec)) {
      const directory = tablespaceDirs[tablespace.path] ?? UNSEEN;
      const { freeBytes = 0, totalBytes = 0 } = directory.disk ?? {};
      const loss = lossOf(server.name, tablespace.path, directory);
      const free = Math.round((1000 * freeBytes) / totalBytes) / 10;
      if (loss !== undefined) yield { check: 'tablespaces', level: 'critical', server: server.name, message: loss };
      else if (Number.isFinite(free)) {
        const words = (share: string): string =>
          `${server.name} has ${share} free for the tablespace ${tablespace.name}`;
        // The data's disk has the measure's figure, of which a server has one.
        yield { ...subject.measure('disk-free', server.name, free, words), check: 'tablespaces', value: undefined };
      }
    }
}
