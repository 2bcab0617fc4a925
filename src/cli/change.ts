// The commands that change servers: `apply`, `restart`, `rebuild` and `destroy`.
import { createInterface } from 'node:readline/promises';
import { type Run, apply } from '../cluster/apply.js';
import { planOfFile } from '../cluster/bare-keys.js';
import { planDestroy } from '../cluster/plan.js';
import { planText } from '../cluster/report.js';
import { readSavedPlan } from '../cluster/saved-plan/read.js';
import { secretsLeftOutOf } from '../cluster/saved-plan/saved.js';
import { IMPACTS, type Impact, type Plan, type PlanOptions } from '../core/plan/plan.js';
import { noticeText, stepLines } from '../core/report/plan-text.js';
import { printable } from '../core/report/terminal.js';
import { withConnections } from '../core/server/connection.js';
import { withoutSecrets } from '../core/spec/masking.js';
import { PgsteadyError } from '../errors.js';
import { countOf } from '../text.js';
import { type Flags, fitted, print, printAside, screen } from './output.js';
import { asShown, optionsOf } from './plan.js';
import { terminalProgress } from './progress.js';
import { type Target, targetAndServer, targetOf } from './target.js';

const AT_WORST: Record<Impact, string> = {
  none: 'Clients will notice nothing.',
  reload: 'At worst, a server reloads its configuration.',
  'standby-restart': 'At worst, a standby restarts, and its sessions end.',
  'write-pause': 'At worst, writes pause.',
  destructive: 'At worst, it is destructive: data is deleted, moved aside or left behind.',
};

/** The top of a long plan is off the screen by now, so this repeats what matters. */
function question({ cluster, steps }: Plan): string {
  const worst = IMPACTS.findLast((impact) => steps.some((step) => step.impact === impact)) ?? 'none';
  return `\n${fitted(AT_WORST[worst], process.stderr)}\nApply ${countOf(steps.length, 'step')} to ${cluster}? [y/N] `;
}

export async function confirm(plan: Plan): Promise<void> {
  if (!process.stdin.isTTY)
    throw new PgsteadyError('Nothing was changed: there is no terminal to ask on. Pass --yes to go ahead.');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    terminal.on('close', () => resolve(''));
    terminal.question(question(plan)).then(resolve, () => resolve(''));
  });
  terminal.close();
  if (!/^y(?:es)?$/i.test(answer.trim())) throw new PgsteadyError('Nothing was changed.');
}

/** The first Ctrl-C stops at a safe point. A second ends the process, which the servers survive too. */
function stopOnSignals(controller: AbortController): void {
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      if (controller.signal.aborted) process.exit(1);
      printAside('\nStopping at the next safe point. Press Ctrl-C again to leave the current step running.\n');
      controller.abort();
    });
  }
}

async function change(
  target: Target,
  flags: Flags & { plan?: string },
  planner: Run['planner'],
  request: Pick<PlanOptions, 'restart' | 'rebuild'> = {},
): Promise<number> {
  const { spec, config, secrets } = target;
  const reviewed = flags.plan === undefined ? undefined : readSavedPlan(flags.plan);
  const saved = reviewed && { plan: reviewed, secrets: secretsLeftOutOf(reviewed, secrets, target.storedSecrets) };
  const controller = new AbortController();
  const options = { ...optionsOf(target, flags), ...request };
  let shown: Plan | undefined;
  const review = async (proposed: Plan): Promise<void> => {
    shown = proposed;
    print(planText(asShown(proposed, target, options), screen()));
    if (proposed.steps.length > 0 && !flags.yes) await confirm(proposed);
    stopOnSignals(controller);
  };
  const { applied, remaining } = await withConnections(spec, config, (connections) =>
    apply(connections, {
      spec,
      planner,
      options,
      saved,
      review,
      progress: terminalProgress(),
      signal: controller.signal,
    }),
  );
  if (shown?.steps.length) {
    const known = [...shown.warnings, ...shown.refusals].map(({ message }) => message);
    for (const [label, notices] of [
      ['warning', remaining.warnings],
      ['still to do', remaining.refusals],
    ] as const) {
      for (const notice of notices.filter(({ message }) => !known.includes(message)))
        print(`${noticeText(label, withoutSecrets(notice, secrets), screen())}\n`);
    }
    for (const line of stepLines(remaining.steps)) print(`due now, for the next apply: ${printable(line)}\n`);
    const refused = applied.refusals.length > 0 ? `, ${applied.refusals.length} refused` : '';
    print(`\n${spec.name}: ${countOf(applied.steps.length, 'step')} done${refused}\n`);
  }
  return applied.refusals.length > 0 ? 1 : 0;
}

export function applySpec(file: string | undefined, flags: Flags & { plan?: string }): Promise<number> {
  const target = targetOf(file, flags.stack);
  return change(target, { ...flags, plan: flags.plan ?? (target.config.plan || undefined) }, planOfFile);
}

export function restart(first: string | undefined, second: string | undefined, flags: Flags): Promise<number> {
  const { server, ...target } = targetAndServer(first, second, flags.stack);
  return change(target, flags, planOfFile, {
    restart: server === undefined ? target.spec.servers.map(({ name }) => name) : [server],
  });
}

export function rebuild(first: string | undefined, second: string | undefined, flags: Flags): Promise<number> {
  const { server, ...target } = targetAndServer(first, second, flags.stack);
  if (server === undefined) throw new PgsteadyError('Name the standby to rebuild: pgsteady rebuild SPEC SERVER.');
  return change(target, flags, planOfFile, { rebuild: server });
}

export function destroy(file: string | undefined, flags: Flags): Promise<number> {
  return change(targetOf(file, flags.stack), flags, planDestroy);
}
