// The commands that change nothing, and that a review is made of: `validate`, `plan` and `snapshot`.
import { resolve } from 'node:path';
import { planOfFile, unlessErasing } from '../cluster/bare-keys.js';
import { observe } from '../cluster/observe.js';
import { planAgainst } from '../cluster/plan.js';
import { planMarkdown, planText } from '../cluster/report.js';
import { savePlan } from '../cluster/saved-plan/saved.js';
import type { Snapshot } from '../cluster/snapshot/format.js';
import { planFromSnapshot, readSnapshot } from '../cluster/snapshot/plan.js';
import { snapshotOf } from '../cluster/snapshot/take.js';
import { loadSpecFile, parseSpec, specWarnings } from '../cluster/spec.js';
import { json, writeResult } from '../cluster/stored-file.js';
import { consentTokens } from '../core/apply/consent.js';
import type { Observation } from '../core/observe/state.js';
import { unjudgedSettings } from '../core/plan/advice.js';
import { withEdits } from '../core/plan/edits.js';
import { planJson } from '../core/plan/json.js';
import type { Plan, PlanOptions } from '../core/plan/plan.js';
import { withUnusedConsent } from '../core/plan/unused-consent.js';
import { noticeText } from '../core/report/plan-text.js';
import { printable } from '../core/report/terminal.js';
import { withConnections } from '../core/server/connection.js';
import type { SpecSource } from '../core/spec/load.js';
import { REDACTED, withoutSecrets } from '../core/spec/masking.js';
import { type Problem, SpecError, formatPath } from '../core/spec/problem.js';
import { valueAt } from '../core/spec/shape.js';
import { textsIn } from '../core/spec/texts.js';
import { PgsteadyError } from '../errors.js';
import { countOf } from '../text.js';
import { type Flags, print, printAside, printError, screen } from './output.js';
import { type Target, targetOf, targetOfFile } from './target.js';

export function optionsOf({ config, applied }: Target, flags: Flags): PlanOptions {
  const allow = consentTokens(config, flags.allow);
  return applied === undefined ? { allow } : { allow, lastAppliedPrimary: String(valueAt(applied, ['primary'])) };
}

/** With what only the command knows, and with no secret of the stack's. */
export function asShown(plan: Plan, { warnings, secrets }: Target, { allow }: PlanOptions): Plan {
  const own = warnings.map((message) => ({ message }));
  return withoutSecrets(withUnusedConsent({ ...plan, warnings: [...own, ...plan.warnings] }, allow), secrets);
}

function validateOne(file: string | undefined, flags: Flags): void {
  const { spec, warnings } = targetOf(file, flags.stack);
  for (const message of [...warnings, ...specWarnings(spec), ...unjudgedSettings(spec)])
    print(`${noticeText('warning', { message }, screen())}\n`);
  print(`${spec.name}: the spec is valid (${countOf(spec.servers.length, 'server')})\n`);
}

function filesExtendedBy(file: string): string[] {
  try {
    return loadSpecFile(file).extended?.map((other) => resolve(other)) ?? [];
  } catch (error) {
    // It is reported when that file is checked.
    if (!(error instanceof PgsteadyError)) throw error;
    return [];
  }
}

/** A file with errors does not keep the next from being checked. */
export function validate(first: string | undefined, more: string[], flags: Flags): number {
  const extended = new Set(first !== undefined && more.length > 0 ? [first, ...more].flatMap(filesExtendedBy) : []);
  let exitCode = 0;
  for (const file of [first, ...more]) {
    if (more.length > 0) print(`${printable(file ?? '')}\n`);
    try {
      validateOne(file, flags);
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      // One that others extend need not be a whole spec, and its faults show in theirs.
      if (file !== undefined && extended.has(resolve(file))) {
        print('It is checked as part of the specs that extend it.\n');
        continue;
      }
      printError(error);
      exitCode = 1;
    }
  }
  return exitCode;
}

interface PlanFlags extends Flags {
  detailedExitcode?: boolean;
  base?: string;
  snapshot?: string;
  out?: string;
}

interface Planned {
  target: Target;
  plan: Plan;
  options: PlanOptions;
  /** Absent where it was made up. */
  observation?: Observation;
}

/** Its relative paths mean what they would in the new spec's place. */
function baseOf(file: string | undefined, base: string, { programKeys }: Target): SpecSource | undefined {
  return base === 'none' ? undefined : loadSpecFile(base, { asIf: file, overrides: programKeys });
}

function againstBase(file: string | undefined, base: string, flags: PlanFlags): Planned {
  const target = targetOf(file, flags.stack);
  if (flags.out !== undefined)
    throw new PgsteadyError(
      "option '--base <spec>' cannot be used with option '--out <file>', except beside --snapshot.",
    );
  const { spec, document } = target;
  const source = baseOf(file, base, target);
  const plan = unlessErasing(spec, planAgainst(spec, source && parseSpec(source), base, Date.now()));
  return { target, plan: withEdits(plan, source?.document, document), options: {} };
}

function withProgramKeysOf({ programKeys }: Snapshot, file: string): Target {
  try {
    return targetOfFile(file, programKeys);
  } catch (error) {
    const isHidden = ({ path }: Problem): boolean => textsIn(valueAt(programKeys, path)).join().includes(REDACTED);
    const hidden = error instanceof SpecError ? error.problems.find(isHidden) : undefined;
    if (!hidden) throw error;
    throw new PgsteadyError(
      `The Pulumi program gives ${formatPath(hidden.path)} as a secret, so the snapshot has too little of it for a plan. Give only the password in it as a secret: see docs/secrets.md.`,
    );
  }
}

function againstSnapshot(file: string | undefined, snapshotFile: string, flags: PlanFlags): Planned {
  const snapshot = readSnapshot(snapshotFile);
  const hasStack = file === undefined || flags.stack !== undefined;
  const target = hasStack ? targetOf(file, flags.stack) : withProgramKeysOf(snapshot, file);
  const options = optionsOf(target, flags);
  const source = baseOf(file, flags.base ?? 'none', target);
  // The snapshot may have been taken in another folder.
  const { specFile = target.specFile } = snapshot;
  const document = specFile === target.specFile ? undefined : target.documentAsIf?.(specFile ?? '');
  const proposal = { ...target, document: document ?? target.document, base: source && parseSpec(source) };
  return { target, options, ...planFromSnapshot(proposal, snapshot, options, Date.now()) };
}

async function againstServers(file: string | undefined, flags: PlanFlags): Promise<Planned> {
  const target = targetOf(file, flags.stack);
  const { spec, config, applied, document } = target;
  const observation = await withConnections(spec, config, (connections) => observe(spec, connections));
  const options = optionsOf(target, flags);
  return { target, options, observation, plan: withEdits(planOfFile(spec, observation, options), applied, document) };
}

const PLAN_FORMATS = { text: (plan: Plan): string => planText(plan, screen()), markdown: planMarkdown, json: planJson };

export async function showPlan(file: string | undefined, flags: PlanFlags): Promise<number> {
  const { base, snapshot, out } = flags;
  const { target, plan, options, observation } =
    snapshot !== undefined
      ? againstSnapshot(file, snapshot, flags)
      : base !== undefined
        ? againstBase(file, base, flags)
        : await againstServers(file, flags);
  if (out !== undefined && observation)
    writeResult(out, json(savePlan(plan, target.spec, observation, target.secrets)));
  print(PLAN_FORMATS[flags.format ?? 'text'](asShown(plan, target, options)));
  if (plan.refusals.length > 0) return 1;
  return flags.detailedExitcode && (plan.steps.length > 0 || plan.waiting) ? 2 : 0;
}

/** It is printed even if no server can be seen, since that may be what a bug report is about. */
export async function takeSnapshot(file: string | undefined, flags: Flags): Promise<number> {
  const target = targetOf(file, flags.stack);
  const { spec, config } = target;
  const observation = await withConnections(spec, config, (connections) =>
    observe(spec, connections, { thorough: true }),
  );
  print(snapshotOf(spec, target, observation, Date.now()));
  for (const { server, message } of observation.servers.filter((observed) => !observed.seen))
    printAside(printable(`warning: the snapshot has nothing of ${server.name}. ${message}\n`));
  return observation.servers.some(({ seen }) => seen) ? 0 : 1;
}
