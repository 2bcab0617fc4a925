// The commands that change servers: `apply`, `restart`, `rebuild` and `destroy`.
import { createInterface } from 'node:readline/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Run, apply } from '../cluster/apply.js';
import { planOfFile } from '../cluster/bare-keys.js';
import { planDestroy } from '../cluster/plan.js';
import { planText } from '../cluster/report.js';
import { readSavedPlan } from '../cluster/saved-plan/read.js';
import { savePlan, secretsLeftOutOf } from '../cluster/saved-plan/saved.js';
import { Interrupted } from '../core/apply/context.js';
import { assertReviewed } from '../core/apply/review.js';
import type { Outcome } from '../core/apply/runner.js';
import { IMPACTS, type Impact, type Plan, type PlanOptions, allSteps } from '../core/plan/plan.js';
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
function question({ cluster, steps }: Pick<Plan, 'cluster' | 'steps'>): string {
  const worst = IMPACTS.findLast((impact) => steps.some((step) => step.impact === impact)) ?? 'none';
  return `\n${fitted(AT_WORST[worst], process.stderr)}\nApply ${countOf(steps.length, 'step')} to ${cluster}? [y/N] `;
}

export async function confirm(plan: Pick<Plan, 'cluster' | 'steps'>): Promise<void> {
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

interface ChangeFlags extends Flags {
  plan?: string;
  wait?: boolean;
}

interface Asked extends Pick<PlanOptions, 'restart' | 'rebuild'> {
  /** Wait for the window, and then read the spec again by this. */
  afterWait?: () => Target;
}

type Request = Pick<Run, 'planner' | 'options' | 'saved' | 'signal'> & {
  approve: (plan: Plan) => Promise<void> | void;
};

function printOutcome({ spec, secrets }: Target, shown: Plan, { applied, remaining }: Outcome): void {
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
  const waiting = remaining.waiting ? `, ${remaining.waiting.steps.length} waiting` : '';
  const cutShort = remaining.waiting && !applied.waiting;
  print(
    `\n${spec.name}: ${cutShort ? 'some steps' : countOf(applied.steps.length, 'step')} done${refused}${waiting}\n`,
  );
}

async function runOnce(target: Target, { approve, ...request }: Request): Promise<Outcome> {
  const { spec, config } = target;
  let shown: Plan | undefined;
  const review = async (proposed: Plan): Promise<void> => {
    shown = proposed;
    print(planText(asShown(proposed, target, request.options), screen()));
    await approve(proposed);
  };
  const outcome = await withConnections(spec, config, (connections) =>
    apply(connections, { ...request, spec, review, progress: terminalProgress() }),
  );
  if (shown?.steps.length) printOutcome(target, shown, outcome);
  return outcome;
}

/** It holds no lock meanwhile, and afterwards carries out nothing but what was left, if the spec is still the same. */
async function finishInWindow(
  target: Target,
  readAgain: () => Target,
  request: Request,
  first: Outcome,
): Promise<Outcome> {
  const { spec, secrets } = target;
  const approved = allSteps(first.applied);
  let outcome = first;
  while (outcome.remaining.waiting) {
    const { remaining, observation } = outcome;
    assertReviewed(outcome.remaining.waiting.steps, approved, 'In the window, the servers would need');
    printAside(
      `Waiting until ${outcome.remaining.waiting.until}. Ctrl-C gives up, and leaves the rest for a later apply.\n`,
    );
    await waitOut(remaining.window?.changesInMs ?? 0, request.signal);
    const saved = { plan: savePlan(remaining, spec, observation, secrets), secrets, hasWaited: true };
    outcome = await runOnce(readAgain(), { ...request, saved, approve: () => undefined });
  }
  return outcome;
}

/** By the calendar, since a timer stands still while the machine sleeps. */
async function waitOut(milliseconds: number, signal?: AbortSignal): Promise<void> {
  const end = Date.now() + milliseconds;
  while (Date.now() < end) {
    if (signal?.aborted) throw new Interrupted();
    await sleep(250);
  }
}

async function change(
  target: Target,
  flags: ChangeFlags,
  planner: Run['planner'],
  { afterWait, ...asked }: Asked = {},
): Promise<number> {
  const reviewed = flags.plan === undefined ? undefined : readSavedPlan(flags.plan);
  const controller = new AbortController();
  const request: Request = {
    planner,
    options: { ...optionsOf(target, flags), ...asked },
    saved: reviewed && { plan: reviewed, secrets: secretsLeftOutOf(reviewed, target.secrets, target.storedSecrets) },
    signal: controller.signal,
    approve: async ({ cluster, steps: now, waiting }) => {
      const steps = afterWait && waiting ? [...now, ...waiting.steps] : now;
      if (steps.length > 0 && !flags.yes) await confirm({ cluster, steps });
      stopOnSignals(controller);
    },
  };
  const first = await runOnce(target, request);
  const { applied } = afterWait ? await finishInWindow(target, afterWait, request, first) : first;
  return applied.refusals.length > 0 ? 1 : 0;
}

export function applySpec(file: string | undefined, flags: ChangeFlags): Promise<number> {
  const read = (): Target => targetOf(file, flags.stack);
  const target = read();
  const plan = flags.plan ?? (target.config.plan || undefined);
  return change(target, { ...flags, plan }, planOfFile, { afterWait: flags.wait ? read : undefined });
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
