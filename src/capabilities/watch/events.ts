// The cluster's history, from the journals of all of its servers.
import type { Observation } from '../../core/observe/state.js';
import type { Connections } from '../../core/server/connection.js';
import { type JournalEvent, parseEvent } from '../../core/server/journal.js';
import { layoutInputs } from '../../core/server/layout.js';
import { shellOn } from '../../host/host.js';
import { linesOf } from '../../text.js';
import script from './scripts/journals.sh';

export interface ClusterEvent extends Omit<JournalEvent, 'version'> {
  kind: string;
}

/** A step's start is shown only if it has no end, and a run's lines, which every server has, only once. */
function mergeEvents(lines: readonly JournalEvent[], underWay: boolean): ClusterEvent[] {
  const once = new Map(
    lines.map((event, index) => [event.action === 'apply' ? `${event.run ?? ''} ${event.outcome}` : index, event]),
  );
  const sorted = [...once.values()].sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
  const open = new Map<string, JournalEvent>();
  const ended = sorted.filter((event) => {
    const key = JSON.stringify([event.run, event.action, event.server]);
    if (event.outcome === 'started') open.set(key, event);
    else open.delete(key);
    return event.outcome !== 'started';
  });
  const lastRun = sorted.findLast(({ run }) => run !== undefined)?.run;
  const unended = [...open.values()].map((event) => ({
    ...event,
    outcome: underWay && event.run === lastRun ? 'running' : 'interrupted',
  }));
  return [...ended, ...unended]
    .sort((a, b) => Date.parse(a.time) - Date.parse(b.time))
    .map(({ time, who, server, action, outcome, reason, run, plan, facts }) => ({
      time,
      kind: outcome === 'done' ? action : `${action}-${outcome}`,
      server,
      action,
      outcome,
      who,
      reason,
      run,
      plan,
      facts,
    }));
}

export async function readEvents({ servers }: Observation, connections: Connections): Promise<ClusterEvent[]> {
  const journals = servers
    .filter(({ seen }) => seen)
    .map(async ({ server }) => {
      const { host, layout } = await connections.to(server);
      return linesOf(await shellOn(host).run(script, layoutInputs(layout))).flatMap((line) => parseEvent(line) ?? []);
    });
  const underWay = servers.some((observed) => observed.seen && observed.busy !== undefined);
  return mergeEvents((await Promise.all(journals)).flat(), underWay);
}
