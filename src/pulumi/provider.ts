// The Cluster resource. Check plans, so that a plain preview shows drift; Create and Update are the same apply.
import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { type Run, apply } from '../cluster/apply.js';
import { planOfFile } from '../cluster/bare-keys.js';
import { observe } from '../cluster/observe.js';
import { plan, planDestroy } from '../cluster/plan.js';
import { asSecret, revealAll, secretsIn } from '../cluster/pulumi-values.js';
import { planText } from '../cluster/report.js';
import { readSavedPlan } from '../cluster/saved-plan/read.js';
import { savePlan } from '../cluster/saved-plan/saved.js';
import { assertCurrent } from '../cluster/saved-plan/staleness.js';
import { parseSpec } from '../cluster/spec.js';
import { consentTokens } from '../core/apply/consent.js';
import { assertReviewed } from '../core/apply/review.js';
import type { Plan, PlanOptions } from '../core/plan/plan.js';
import { noticeText } from '../core/report/plan-text.js';
import { type Connections, withConnections } from '../core/server/connection.js';
import { redact } from '../core/spec/masking.js';
import type { Spec } from '../core/spec/spec.js';
import { PgsteadyError } from '../errors.js';
import { placeOf } from '../host/machine.js';
import type { StackConfig } from '../host/secrets.js';
import type { DeclaredPlaces } from './declared.js';
import type { Engine } from './engine.js';
import { assertIgnored, hintOnMissingKeys } from './ignore-changes.js';
import {
  type Properties,
  checkKnownPart,
  hasUnknown,
  programInputs,
  sourceOf,
  storedInputs,
  storedSpec,
} from './inputs.js';
import { saferOnDelete } from './on-delete.js';
import { type OutputSources, outputsOf } from './outputs.js';
import type { ClusterOutputs } from './types.js';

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
    if (hasUnknown(news)) {
      checkKnownPart(news);
      return news;
    }
    const source = sourceOf(news);
    const spec = parseSpec(source);
    for (const place of places(spec)) this.declared.add(place);
    const before = revealAll(olds.spec) as Partial<Spec> | undefined;
    if (before && String(before.name) !== spec.name) {
      throw new PgsteadyError(
        `The cluster is named "${String(before.name)}", and a cluster's name cannot change. Put it back.`,
      );
    }

    const observation = await withConnections(spec, this.config, (connections) => observe(spec, connections));
    const planned = planOfFile(spec, observation, this.options(olds, before ? undefined : 'a new resource'));
    const saved = this.savedPlan();
    if (saved) assertCurrent(saved.plan, savePlan(planned, spec, observation, saved.secrets), observation);
    const first = !this.plans.has(urn);
    this.plans.set(urn, planned);
    for (const notice of first ? planned.warnings : []) this.engine.warn(urn, noticeText('', notice).slice(2));
    if (planned.steps.length === 0 && failsOnRefusals(planned, olds)) throw new PgsteadyError(refusalsText(planned));
    return {
      ...storedInputs(news, source),
      steps: this.linesOf(planned),
      livePrimary: planned.primary ?? spec.primary,
    };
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
    if (!planned || inputs.stateVersion === undefined) {
      this.engine.info(urn, 'Some inputs are not known yet, so the plan is made during the update.');
      return {};
    }
    this.engine.info(urn, planText({ ...planned, warnings: [] }));
    const known = { primary: inputs.livePrimary, pendingSteps: [] };
    const sameSpec = existing && isDeepStrictEqual(revealAll(existing.inputs.spec), revealAll(inputs.spec));
    const urls = sameSpec
      ? Object.fromEntries(Object.entries(existing.outputs).filter(([name]) => name.endsWith('Url')))
      : {};
    return { ...known, ...urls };
  }

  async create(urn: string, inputs: Properties): Promise<{ id: string; outputs: Properties }> {
    const id = `${this.specOf(inputs).name}-${randomUUID()}`;
    try {
      return { id, outputs: await this.update(urn, { id, inputs: {}, outputs: {} }, inputs) };
    } catch (error) {
      throw new PartlyCreated(id, error);
    }
  }

  async update(urn: string, existing: Existing, inputs: Properties): Promise<Properties> {
    const spec = this.specOf(inputs);
    const review = (planned: Plan): void => {
      const checked = this.plans.get(urn)?.steps ?? planned.steps;
      assertReviewed(planned.steps, checked, 'The servers changed in the meantime, and now need');
      this.engine.info(urn, planText({ ...planned, warnings: [], refusals: [] }));
    };
    return withConnections(spec, this.config, async (connections) => {
      const options = this.options(existing.inputs, existing.id);
      const { applied, remaining, observation } = await this.apply(urn, connections, {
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
  async delete(urn: string, { id, inputs }: Existing): Promise<void> {
    const applied = this.specOf(inputs);
    if (places(applied).some((place) => this.declared.has(place))) {
      this.engine.info(urn, 'The program still declares these servers, so the cluster is left running.');
      return;
    }
    const { onDelete, note } = saferOnDelete(applied.onDelete, revealAll(inputs.specFile));
    if (note !== undefined) this.engine.warn(urn, note);
    if (onDelete === 'retain') {
      this.engine.info(urn, 'onDelete is retain, so the cluster is left running.');
      return;
    }
    const spec = { ...applied, onDelete };
    const review = (planned: Plan): void => {
      if (planned.refusals.length > 0) throw new PgsteadyError(refusalsText(planned));
      this.engine.info(urn, planText(planned));
    };
    await withConnections(spec, this.config, (connections) =>
      this.apply(urn, connections, { spec, planner: planDestroy, options: this.options({}, id), review }),
    );
  }

  private apply(
    urn: string,
    connections: Connections,
    run: Omit<Run, 'progress' | 'signal'>,
  ): ReturnType<typeof apply> {
    return apply(connections, { ...run, progress: this.engine.progress(urn), signal: this.signal });
  }

  /** The config key `pgsteady:plan`. */
  private savedPlan(): Run['saved'] {
    return this.config.plan ? { plan: readSavedPlan(this.config.plan), secrets: this.engine.secrets } : undefined;
  }

  private options(olds: Properties, owner?: string): PlanOptions {
    const before = revealAll(olds.spec) as Partial<Spec> | undefined;
    return { allow: consentTokens(this.config), owner, lastAppliedPrimary: before?.primary };
  }

  private specOf(inputs: Properties): Spec {
    this.noteSecrets(inputs);
    const spec = storedSpec(inputs);
    if (!spec) throw new PgsteadyError('The inputs were not known when they were checked.');
    return spec;
  }

  private noteSecrets(inputs: Properties): void {
    for (const secret of secretsIn(inputs)) this.engine.secrets.add(secret);
  }

  private linesOf({ steps }: Plan): string[] {
    return steps.map(({ server, action, impact, reason }) =>
      redact(`${server} ${action} (${impact}): ${reason}`, this.engine.secrets),
    );
  }

  /** An output that holds a key, or text from a secret input, is a secret as a whole: YAML programs lose nested ones. */
  private async outputs(
    sources: Omit<OutputSources, 'config'>,
    existing: Existing,
    pending: string[],
  ): Promise<Properties> {
    const previous = revealAll(existing.outputs) as Partial<ClusterOutputs>;
    const outputs = await outputsOf({ ...sources, config: this.config, previous }, pending);
    return Object.fromEntries(
      Object.entries(outputs)
        .filter(([, value]) => value !== undefined)
        .map(([key, value]) => {
          const text = JSON.stringify(value);
          const isSecret = text.includes('"privateKey":') || redact(text, this.engine.secrets) !== text;
          return [key, isSecret ? asSecret(value) : value];
        }),
    );
  }
}
