// A plan's changes, gathered across its steps and servers.
import { countOf, listOf } from '../../text.js';
import { type Change, PLUMBING, type Plan, type Step } from '../plan/plan.js';

export interface ChangeGroup {
  change: Change;
  servers: string[];
}

/** One change for each name on each server, from its first value to its last. */
function netChanges(steps: readonly Step[]): { change: Change; server: string }[] {
  const net = new Map<string, { change: Change; server: string }>();
  for (const { server, changes } of steps) {
    for (const change of changes.filter(({ name, origin }) => !PLUMBING.has(name) || origin)) {
      const isLine = /^(?:hba|ident)$|-line$/.test(change.kind);
      const key = JSON.stringify([server, change.name, isLine && [change.before, change.after]]);
      const first = net.get(key)?.change ?? change;

      net.set(key, { server, change: { ...first, after: change.after } });
    }
  }
  return [...net.values()];
}

export function changeGroups(steps: readonly Step[]): ChangeGroup[] {
  const groups = new Map<string, ChangeGroup>();
  for (const { change, server } of netChanges(steps)) {
    const key = JSON.stringify(change);
    const group = groups.get(key) ?? { change, servers: [] };
    group.servers.push(server);
    groups.set(key, group);
  }
  // What a running cluster loses or has changed comes before what a new server starts with.
  const rank = ({ change }: ChangeGroup): number => Number(change.before === undefined);
  return [...groups.values()].sort((a, b) => rank(a) - rank(b));
}

export function serversText(servers: readonly string[]): string {
  return servers.length > 4 ? countOf(servers.length, 'server') : listOf(servers.toSorted());
}

function ageText(seconds: number): string {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 120) return minutes < 1 ? 'less than a minute' : countOf(minutes, 'minute');
  return minutes < 48 * 60 ? countOf(Math.floor(minutes / 60), 'hour') : countOf(Math.floor(minutes / 1440), 'day');
}

/** Its assumptions follow. */
export function snapshotLead({ takenAt, ageSeconds, assumptions }: NonNullable<Plan['snapshot']>): string {
  const lead = `No server was contacted. This plan is from a snapshot that is ${ageText(ageSeconds)} old (${takenAt}).`;
  return assumptions.length > 0 ? `${lead} It assumes that:` : lead;
}
