// `pgsteady rehearse`.
import { pauseAfter } from '../capabilities/upgrade/index.js';
import { apply } from '../cluster/apply.js';
import { planRehearsal, rehearseUpgrade } from '../cluster/rehearsal.js';
import { planText } from '../cluster/report.js';
import type { Plan } from '../core/plan/plan.js';
import { printable } from '../core/report/terminal.js';
import { withConnections } from '../core/server/connection.js';
import type { JournalEvent } from '../core/server/journal.js';
import { redact } from '../core/spec/masking.js';
import { PgsteadyError } from '../errors.js';
import { indent } from '../text.js';
import { confirm } from './change.js';
import { type Flags, print, printAside, screen } from './output.js';
import { terminalProgress } from './progress.js';
import { targetOf } from './target.js';

interface Rehearsal {
  version: 1;
  cluster: string;
  server: string;
  from: number;
  to: number;
  passed: boolean;
  /** Absent if the copy could not be upgraded. */
  pauseSeconds?: number;
  problems?: string;
}

function resultOf(cluster: string, event: JournalEvent): Rehearsal {
  const { server, outcome, reason, facts } = event;
  const passed = outcome === 'done';
  const [from, to] = [Number(facts?.from), Number(facts?.to)];
  return {
    version: 1,
    cluster,
    server,
    from,
    to,
    passed,
    pauseSeconds: pauseAfter(event),
    problems: passed ? undefined : reason,
  };
}

function rehearsalText({ cluster, server, passed, pauseSeconds, problems = '' }: Rehearsal): string {
  const verdict = passed
    ? `a copy of ${server} was upgraded and checked`
    : `the rehearsal on ${server} failed:\n${indent(problems)}`;
  const pause = pauseSeconds === undefined ? '' : `\nExpect writes to pause for about ${pauseSeconds} s.`;
  return printable(`${cluster}: ${verdict}${pause}\n`);
}

export function rehearse(file: string | undefined, flags: Flags): Promise<number> {
  const { spec, config, secrets } = targetOf(file, flags.stack);
  const review = async (plan: Plan): Promise<void> => {
    if (plan.refusals.length > 0) throw new PgsteadyError(plan.refusals.map(({ message }) => message).join('\n'));
    if (plan.steps.length === 0) return;
    printAside(planText(plan, screen()));
    if (!flags.yes) await confirm(plan);
  };
  return withConnections(spec, config, async (connections) => {
    const run = { spec, planner: planRehearsal, options: {}, review, progress: terminalProgress() };
    const { observation } = await apply(connections, run);
    const event = await rehearseUpgrade(connections, spec, observation, (server) =>
      printAside(printable(`Copying ${server} beside its data, to upgrade and check the copy.\n`)),
    );
    const result = resultOf(spec.name, { ...event, reason: redact(event.reason, secrets) });
    print(flags.format === 'json' ? result : rehearsalText(result));
    return result.passed ? 0 : 1;
  });
}
