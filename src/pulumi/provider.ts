// The Cluster resource. Check plans, so that a plain preview shows drift; Create and Update are the same apply.
import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { type Run, apply } from '../cluster/apply.js';
import { planOfFile } from '../cluster/bare-keys.js';
import { observe } from '../cluster/observe.js';
import { plan, planDestroy } from '../cluster/plan.js';
import { asSecret, inlineSource, revealAll, secretsIn, secretsOfProgram } from '../cluster/pulumi-values.js';
import { planText } from '../cluster/report.js';
import { savePlan, secretsLeftOutOf } from '../cluster/saved-plan/saved.js';
import { assertCurrent } from '../cluster/saved-plan/staleness.js';
import { parseSpec } from '../cluster/spec.js';
import { consentTokens } from '../core/apply/consent.js';
import { Interrupted } from '../core/apply/context.js';
import { assertReviewed } from '../core/apply/review.js';
import { withEdits } from '../core/plan/edits.js';
import type { Plan, PlanOptions } from '../core/plan/plan.js';
import { withUnusedConsent } from '../core/plan/unused-consent.js';
import { noticeText } from '../core/report/plan-text.js';
import { type Connections, withConnections } from '../core/server/connection.js';
import { redact } from '../core/spec/masking.js';
import type { Spec } from '../core/spec/spec.js';
import { PgsteadyError } from '../errors.js';
import { placeOf } from '../host/machine.js';
import type { StackConfig } from '../host/secrets.js';
import type { DeclaredPlaces } from './declared.js';
import type { Engine } from './engine.js';
import type { ClusterOutputs } from './generated/outputs.js';
import { assertIgnored, hintOnMissingKeys } from './ignore-changes.js';
import { type Properties, programInputs, sourceOf, storedInputs, storedSpec } from './inputs.js';
import { saferOnDelete } from './on-delete.js';
import { type OutputSources, outputsOf, proxyUrlsOf } from './outputs.js';
import { knownSpec, partialPlan } from './partial-plan.js';
import { isPromotion, reviewedPlan, saveIfAsked } from './reviews.js';
import { hasUnknown, knownPartOf, unknownsText } from './unknowns.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A Create that failed after it had changed something. The engine keeps the resource, and the next `up` updates it. */
export class PartlyCreated extends Error {
  constructor(
    readonly id: string,
    override readonly cause: unknown,
  ) {
    super('partly created');
  }
}

export interface Existing {
  id: string;
  inputs: Properties;
  outputs: Properties;
  /** From the resource's `customTimeouts`, or else 0. */
  timeoutSeconds?: number;
}

function places({ servers }: Spec): string[] {
  return servers.map(placeOf);
}

function refusalsText({ refusals }: Plan): string {
  return refusals.map((notice) => noticeText('refused', notice)).join('\n');
}

/** A failure would keep the outputs, and whatever depends on them, on a primary that has been replaced. */
function failsOnRefusals({ refusals, primary }: Plan, olds: Properties): boolean {
  const movesPrimary = primary !== undefined && olds.livePrimary !== undefined && primary !== olds.livePrimary;
  return refusals.length > 0 && !movesPrimary;
}

export class Provider {
  private config: StackConfig = {};
  /** What Check planned in this run of the engine, by URN. */
  private readonly plans = new Map<string, Plan>();
  private readonly programSecrets = new Set<string>();

  constructor(
    private readonly engine: Engine,
    private readonly signal: AbortSignal,
    private readonly declared: DeclaredPlaces,
  ) {}

  configure(args: Properties): void {
    const entries = Object.entries(revealAll(args) as Properties);
    this.config = Object.fromEntries(
      entries.map(([key, value]) => [key, typeof value === 'string' ? value : JSON.stringify(value)]),
    );
  }

  async check(urn: string, olds: Properties, news: Properties): Promise<Properties> {
    try {
      return await this.planInputs(urn, olds, programInputs(news));
    } catch (error) {
      const hint = hintOnMissingKeys(olds, programInputs(news));
      if (hint !== undefined) this.engine.warn(urn, hint);
      throw error;
    }
  }

  private async planInputs(urn: string, olds: Properties, news: Properties): Promise<Properties> {
    this.noteSecrets(news);
    this.noteSecrets(olds);
    if (hasUnknown(news)) {
      await this.planKnownPart(urn, olds, news);
      return news;
    }
    const source = sourceOf(news);
    const spec = parseSpec(source);
    const stored = storedInputs(news, source);
    this.noteProgramSecrets(stored);
    for (const place of places(spec)) this.declared.add(place);
    const before = revealAll(olds.spec) as Partial<Spec> | undefined;
    if (before && String(before.name) !== spec.name) {
      throw new PgsteadyError(
        `The cluster is named "${String(before.name)}", and a cluster's name cannot change. Put it back.`,
      );
    }

    const observation = await withConnections(spec, this.config, (connections) => observe(spec, connections));
    const options = this.options(olds, before ? undefined : 'a new resource');
    const planned = planOfFile(spec, observation, options);
    const saved = this.savedPlan();
    if (saved) assertCurrent(saved.plan, savePlan(planned, spec, observation, saved.secrets), observation);
    saveIfAsked(() => savePlan(planned, spec, observation, this.programSecrets));
    const edited = withEdits(planned, before && inlineSource(before).document, source.document);
    this.remember(urn, withUnusedConsent(edited, options.allow));
    if (planned.steps.length === 0 && failsOnRefusals(planned, olds)) throw new PgsteadyError(refusalsText(planned));
    return {
      ...stored,
      steps: this.linesOf(planned),
      livePrimary: planned.primary ?? spec.primary,
    };
  }

  /** A refusal may come of what is not known, so here it fails nothing. */
  private async planKnownPart(urn: string, olds: Properties, news: Properties): Promise<void> {
    const applied = { ...(revealAll(olds.spec) as Properties | undefined), specFile: revealAll(olds.specFile) };
    const known = knownPartOf(news, applied);
    const spec = knownSpec(known);
    if (!spec) return;
    const before = olds.spec === undefined ? undefined : inlineSource(revealAll(olds.spec)).document;
    const partial = await partialPlan(spec, this.config, this.options(olds));
    const planned = withEdits(partial, before, sourceOf(known.inputs).document);
    this.remember(urn, {
      ...planned,
      warnings: [{ message: unknownsText(known.paths, applied) }, ...planned.warnings],
    });
  }

  /** The engine checks a resource again before it replaces it. */
  private remember(urn: string, planned: Plan): void {
    const warnings = this.plans.has(urn) ? [] : planned.warnings;
    for (const notice of warnings) this.engine.warn(urn, noticeText('', notice).slice(2));
    this.plans.set(urn, planned);
  }

  /** The keys that differ. Never a replacement: no change of inputs may stop a cluster. */
  diff(urn: string, { inputs, outputs }: Existing, news: Properties, ignored: readonly string[]): string[] {
    if (news.stateVersion === undefined) return ['spec'];
    assertIgnored(ignored, inputs, news);
    const { primary, pendingSteps = [] } = revealAll(outputs) as Partial<ClusterOutputs>;
    // A refresh compares the inputs of the last `up`, whose steps are done, and so goes by what Read has found.
    const steps = this.plans.get(urn)?.steps ?? pendingSteps;
    return [
      ...(isDeepStrictEqual(revealAll(inputs.spec), revealAll(news.spec)) ? [] : ['spec']),
      ...(steps.length > 0 || pendingSteps.length > 0 ? ['steps'] : []),
      ...(primary === news.livePrimary ? [] : ['livePrimary']),
    ];
  }

  /** The outputs that a preview can know. The rest are unknown. */
  preview(urn: string, inputs: Properties, existing?: Existing): Properties {
    const planned = this.plans.get(urn);
    if (!planned) {
      this.engine.warn(urn, 'Some inputs are not known yet, and too few are for a plan. It is made during the update.');
      return {};
    }
    this.showSteps(urn, planned);
    for (const notice of planned.refusals) this.engine.warn(urn, noticeText('refused', notice));
    if (inputs.stateVersion === undefined) return {};
    const sameSpec = existing && isDeepStrictEqual(revealAll(existing.inputs.spec), revealAll(inputs.spec));
    const { writeUrl, readUrl } = sameSpec ? existing.outputs : {};
    const proxyUrls = this.withSecretsMarked(proxyUrlsOf(this.specOf(inputs)));
    return { primary: inputs.livePrimary, pendingSteps: [], writeUrl, readUrl, ...proxyUrls };
  }

  /** Warnings and refusals are diagnostics of their own. */
  private showSteps(urn: string, planned: Plan): void {
    if (planned.steps.length > 0 || planned.refusals.length === 0)
      this.engine.info(urn, planText({ ...planned, warnings: [], refusals: [] }));
  }

  async create(urn: string, inputs: Properties, timeoutSeconds: number): Promise<{ id: string; outputs: Properties }> {
    const id = `${this.specOf(inputs).name}-${randomUUID()}`;
    try {
      return { id, outputs: await this.update(urn, { id, inputs: {}, outputs: {}, timeoutSeconds }, inputs) };
    } catch (error) {
      throw new PartlyCreated(id, error);
    }
  }

  async update(urn: string, existing: Existing, inputs: Properties): Promise<Properties> {
    const spec = this.specOf(inputs);
    const review = (planned: Plan): void => {
      const checked = this.plans.get(urn)?.steps ?? planned.steps;
      assertReviewed(planned.steps, checked, 'The servers changed in the meantime, and now need');
      this.showSteps(urn, planned);
    };
    return withConnections(spec, this.config, async (connections) => {
      const options = this.options(existing.inputs, existing.id);
      const { applied, remaining, observation } = await this.apply(urn, existing, connections, {
        spec,
        planner: plan,
        saved: this.savedPlan(),
        options,
        review,
      });
      if (failsOnRefusals(applied, existing.inputs)) throw new PgsteadyError(refusalsText(applied));
      for (const notice of remaining.refusals) this.engine.warn(urn, noticeText('still to do', notice));
      return this.outputs({ spec, connections, observation }, existing, this.linesOf(remaining));
    });
  }

  /** Servers that cannot be seen never make the resource count as gone. */
  async read(urn: string, existing: Existing): Promise<Properties> {
    if (existing.inputs.stateVersion === undefined) {
      throw new PgsteadyError(
        'There is nothing to import: declare the cluster, and `pulumi up` takes it over as it is.',
      );
    }
    const spec = this.specOf(existing.inputs);
    return withConnections(spec, this.config, async (connections) => {
      const observation = await observe(spec, connections);
      const planned = plan(spec, observation, this.options(existing.inputs));
      if (planned.steps.length + planned.refusals.length + planned.warnings.length > 0)
        this.engine.info(urn, planText(planned));
      return this.outputs({ spec, connections, observation }, existing, this.linesOf(planned));
    });
  }

  /** Renaming or replacing the resource ends with a Delete on the same servers, which must do nothing. */
  async delete(urn: string, existing: Existing): Promise<void> {
    const { id, inputs } = existing;
    const applied = this.specOf(inputs);
    if (places(applied).some((place) => this.declared.has(place))) {
      this.engine.info(urn, 'The program still declares these servers, so the cluster is left running.');
      return;
    }
    // The file has no say where the program gives the key.
    const file = inputs.onDelete === undefined ? revealAll(inputs.specFile) : undefined;
    const { onDelete, note } = saferOnDelete(applied.onDelete, file);
    if (note !== undefined) this.engine.warn(urn, note);
    if (onDelete === 'retain') {
      this.engine.info(urn, 'onDelete is retain, so the cluster is left running.');
      return;
    }
    if (isPromotion())
      throw new PgsteadyError(
        `The program no longer has this cluster, and onDelete is ${onDelete}. No saved plan covers that: run it without PGSTEADY_PLAN.`,
      );
    const spec = { ...applied, onDelete };
    const review = (planned: Plan): void => {
      if (planned.refusals.length > 0) throw new PgsteadyError(refusalsText(planned));
      this.engine.info(urn, planText(planned));
    };
    await withConnections(spec, this.config, (connections) =>
      this.apply(urn, existing, connections, { spec, planner: planDestroy, options: this.options({}, id), review }),
    );
  }

  /** A timeout ends a run as Ctrl-C does, at its next safe point. */
  private async apply(
    urn: string,
    { timeoutSeconds = 0 }: Existing,
    connections: Connections,
    run: Omit<Run, 'progress' | 'signal'>,
  ): ReturnType<typeof apply> {
    const timeout =
      timeoutSeconds > 0 ? [AbortSignal.timeout(Math.min(Math.ceil(timeoutSeconds * 1000), LONGEST_TIMER_MS))] : [];
    const signal = AbortSignal.any([this.signal, ...timeout]);
    try {
      return await apply(connections, { ...run, progress: this.engine.progress(urn), signal });
    } catch (error) {
      if (!(error instanceof Interrupted && timeout[0]?.aborted)) throw error;
      throw new PgsteadyError(`The ${timeoutSeconds} s of customTimeouts have run out. ${error.message}`);
    }
  }

  private savedPlan(): Run['saved'] {
    const reviewed = reviewedPlan(this.config);
    return (
      reviewed && { plan: reviewed, secrets: secretsLeftOutOf(reviewed, this.programSecrets, this.engine.secrets) }
    );
  }

  private options(olds: Properties, owner?: string): PlanOptions {
    const before = revealAll(olds.spec) as Partial<Spec> | undefined;
    return { allow: consentTokens(isPromotion() ? {} : this.config), owner, lastAppliedPrimary: before?.primary };
  }

  private specOf(inputs: Properties): Spec {
    this.noteSecrets(inputs);
    const spec = storedSpec(inputs);
    if (!spec) throw new PgsteadyError('The inputs were not known when they were checked.');
    return spec;
  }

  private noteSecrets(inputs: Properties): void {
    for (const secret of secretsIn(inputs)) this.engine.secrets.add(secret);
    this.noteProgramSecrets(inputs);
  }

  private noteProgramSecrets(inputs: Properties): void {
    for (const secret of secretsOfProgram(inputs)) this.programSecrets.add(secret);
  }

  private linesOf({ steps }: Plan): string[] {
    return steps.map(({ server, action, impact, reason }) =>
      redact(`${server} ${action} (${impact}): ${reason}`, this.engine.secrets),
    );
  }

  private async outputs(
    sources: Omit<OutputSources, 'config'>,
    existing: Existing,
    pending: string[],
  ): Promise<Properties> {
    const previous = revealAll(existing.outputs) as Partial<ClusterOutputs>;
    return this.withSecretsMarked(await outputsOf({ ...sources, config: this.config, previous }, pending));
  }

  /** An output that holds a key, or text from a secret input, is a secret as a whole: YAML programs lose nested ones. */
  private withSecretsMarked(outputs: object): Properties {
    return Object.fromEntries(
      Object.entries(outputs as Properties)
        .filter(([, value]) => value !== undefined)
        .map(([key, value]) => {
          const text = JSON.stringify(value);
          const isSecret = text.includes('"privateKey":') || redact(text, this.engine.secrets) !== text;
          return [key, isSecret ? asSecret(value) : value];
        }),
    );
  }
}
