import { createInterface } from 'node:readline/promises';
import { type Run, apply } from '../cluster/apply.js';
import { planOfFile, unlessErasing } from '../cluster/bare-keys.js';
import { observe } from '../cluster/observe.js';
import { planAgainst, planDestroy } from '../cluster/plan.js';
import { planMarkdown, planText } from '../cluster/report.js';
import { readSavedPlan } from '../cluster/saved-plan/read.js';
import { savePlan } from '../cluster/saved-plan/saved.js';
import { readBaseSpec, specWarnings } from '../cluster/spec.js';
import { consentTokens } from '../core/apply/consent.js';
import { unjudgedSettings } from '../core/plan/advice.js';
import { planJson } from '../core/plan/json.js';
import type { Plan, PlanOptions } from '../core/plan/plan.js';
import { noticeText, stepLines } from '../core/report/plan-text.js';
import { printable } from '../core/report/terminal.js';
import { withConnections } from '../core/server/connection.js';
import { withoutSecrets } from '../core/spec/masking.js';
import { PgsteadyError } from '../errors.js';
import { countOf } from '../text.js';
import { type Flags, json, print, printAside, writeResult } from './output.js';
import { terminalProgress } from './progress.js';
import { type Target, targetAndServer, targetOf } from './target.js';

function optionsOf({ config, lastAppliedPrimary }: Target, flags: Flags): PlanOptions {
  return { allow: consentTokens(config, flags.allow), lastAppliedPrimary };
}

export function validate(file: string | undefined, flags: Flags): number {
  const { spec } = targetOf(file, flags.stack);
  for (const message of [...specWarnings(spec), ...unjudgedSettings(spec)])
    print(`${noticeText('warning', { message })}\n`);
  print(`${spec.name}: the spec is valid (${countOf(spec.servers.length, 'server')})\n`);
  return 0;
}

interface PlanFlags extends Flags {
  detailedExitcode?: boolean;
  base?: string;
  out?: string;
}

const PLAN_FORMATS = { text: planText, markdown: planMarkdown, json: planJson };

async function planOf(target: Target, file: string | undefined, flags: PlanFlags): Promise<Plan> {
  const { spec, config, secrets } = target;
  const { base, out } = flags;
  if (base !== undefined)
    return unlessErasing(
      spec,
      planAgainst(spec, base === 'none' ? undefined : readBaseSpec(base, file), base, Date.now()),
    );
  const observation = await withConnections(spec, config, (connections) => observe(spec, connections));
  const result = planOfFile(spec, observation, optionsOf(target, flags));
  if (out !== undefined) writeResult(out, json(savePlan(result, spec, observation, secrets)));
  return result;
}

export async function showPlan(file: string | undefined, flags: PlanFlags): Promise<number> {
  const target = targetOf(file, flags.stack);
  const result = withoutSecrets(await planOf(target, file, flags), target.secrets);
  print(PLAN_FORMATS[flags.format ?? 'text'](result));
  if (result.refusals.length > 0) return 1;
  return flags.detailedExitcode && result.steps.length > 0 ? 2 : 0;
}

async function confirm(): Promise<void> {
  if (!process.stdin.isTTY)
    throw new PgsteadyError('Nothing was changed: there is no terminal to ask on. Pass --yes to go ahead.');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    terminal.on('close', () => resolve(''));
    terminal.question('\nGo ahead? [y/N] ').then(resolve, () => resolve(''));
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
  const saved = flags.plan === undefined ? undefined : { plan: readSavedPlan(flags.plan), secrets };
  const controller = new AbortController();
  let shown: Plan | undefined;
  const review = async (proposed: Plan): Promise<void> => {
    shown = proposed;
    print(planText(withoutSecrets(proposed, secrets)));
    if (proposed.steps.length > 0 && !flags.yes) await confirm();
    stopOnSignals(controller);
  };
  const options = { ...optionsOf(target, flags), ...request };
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
      for (const notice of notices) if (!known.includes(notice.message)) print(`${noticeText(label, notice)}\n`);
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
