// Enough of GitHub Actions to run the scaffolded workflows' own commands.
import { cpSync, existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { run } from './process.ts';

function evaluate(expression, context) {
  const body = String(expression)
    .replace(/^\$\{\{(.*)\}\}$/, '$1')
    .replace(/\.([\w-]+)/g, "?.['$1']");
  return new Function(...Object.keys(context), `return ${body}`)(...Object.values(context));
}

const expand = (values = {}, context) =>
  Object.fromEntries(
    Object.entries(values).map(([key, value]) => [
      key,
      String(value).replace(/\$\{\{.*?\}\}/g, (text) => evaluate(text, context) ?? ''),
    ]),
  );

/** After a failure, only what asks about the status goes on. */
function shouldRun({ if: condition = true }, hasFailed, context) {
  if (hasFailed && !String(condition).includes('cancelled()')) return false;
  return evaluate(condition, { ...context, cancelled: () => false, failure: () => hasFailed });
}

function readVariables(file) {
  return Object.fromEntries([...readFileSync(file, 'utf8').matchAll(/^(\w+)=(.*)$/gm)].map((match) => match.slice(1)));
}

export class Actions {
  /** Each job of the last run, as `name stack: outcome`. */
  ran = [];
  log = '';

  /** Only a job with an environment gets `secrets`. */
  constructor(repository, { secrets, vars, env }) {
    Object.assign(this, { repository, secrets, vars, env });
  }

  /** Says whether every job passed. `again` is a run to repeat. */
  async trigger(name, { pull, inputs = {}, again, ref = 'refs/heads/main' } = {}) {
    const { repository } = this;
    const file = `pgsteady-${name}.yml`;
    const workflow = parse(readFileSync(join(repository.main, '.github/workflows', file), 'utf8'));
    this.run = again ?? repository.startRun(file, pull);
    [this.ran, this.log] = [[], ''];
    const github = {
      repository: 'team/db',
      ref,
      base_ref: 'main',
      event: { number: pull?.number, pull_request: pull },
    };
    const [failed, needs] = [new Set(), {}];
    for (const [jobName, job] of Object.entries(workflow.jobs)) {
      const context = { github, inputs, needs, vars: this.vars, secrets: job.environment ? this.secrets : {} };
      if (!shouldRun(job, failed.has(job.needs), context)) continue;
      for (const stack of job.strategy?.matrix.stack ?? [job.environment]) {
        const passed = await this.job(job, { ...context, matrix: { stack } });
        this.ran.push(`${[...new Set([jobName, stack])].join(' ')}: ${passed ? 'passed' : 'failed'}`);
        if (!passed) failed.add(jobName);
      }
      needs[jobName] = { result: failed.has(jobName) ? 'failure' : 'success' };
    }
    Object.assign(this.run, {
      conclusion: failed.size === 0 ? 'success' : 'failure',
      updated_at: new Date().toISOString(),
    });
    return failed.size === 0;
  }

  private async job(job, context) {
    const { hub } = this.repository;
    const cwd = mkdtempSync(join(hub, 'job-'));
    const files = { GITHUB_ENV: `${cwd}.env`, GITHUB_STEP_SUMMARY: join(hub, `summary-${context.matrix.stack}.md`) };
    for (const file of Object.values(files)) writeFileSync(file, '', { flag: 'a' });
    const env = {
      ...this.env,
      ...files,
      HUB: hub,
      PATH: `${hub}/bin:${process.env.PATH}`,
      RUNNER_TEMP: mkdtempSync(join(hub, 'temp-')),
      GITHUB_REPOSITORY: 'team/db',
      GITHUB_BASE_REF: 'main',
      GITHUB_SHA: this.run.head_sha,
      GITHUB_RUN_ID: String(this.run.id),
      ...expand(job.env, context),
    };
    const passed = await this.steps(job.steps, context, { cwd, env });
    const { SSH_AGENT_PID } = readVariables(files.GITHUB_ENV);
    if (SSH_AGENT_PID) process.kill(Number(SSH_AGENT_PID));
    return passed;
  }

  private async steps(steps, context, runner) {
    let passed = true;
    for (const step of steps) {
      const env = { ...runner.env, ...readVariables(runner.env.GITHUB_ENV) };
      const scope = { ...context, env };
      if (!shouldRun(step, !passed, scope)) continue;
      if (step.run) {
        this.repository.publish();
        const options = { cwd: runner.cwd, env: { ...env, ...expand(step.env, scope) } };
        const flags = step.shell ? ['-eo', 'pipefail'] : ['-e'];
        const { code, output } = await run('bash', [...flags, '-c', step.run], options);
        this.log += output;
        if (code !== 0) passed = false;
      } else if (step.uses.startsWith('./')) {
        const action = parse(readFileSync(join(runner.cwd, step.uses, 'action.yml'), 'utf8'));
        if (!(await this.steps(action.runs.steps, { ...context, inputs: expand(step.with, scope) }, runner)))
          passed = false;
      } else this.use(step.uses, expand(step.with, scope), runner.cwd);
    }
    return passed;
  }

  private use(action, { ref = this.run.head_sha, path = '', name }, cwd) {
    const { repository } = this;
    if (action.startsWith('actions/checkout')) {
      repository.git('clone', '.', join(cwd, path));
      repository.git('-C', join(cwd, path), 'checkout', ref);
      if (!path) cpSync(join(repository.main, 'node_modules'), join(cwd, 'node_modules'), { recursive: true });
    } else if (action.startsWith('actions/upload-artifact')) {
      const files = path.split('\n').filter((file) => file && existsSync(join(cwd, file)));
      repository.addArtifact(this.run, name, Object.fromEntries(files.map((file) => [file, join(cwd, file)])));
    } else if (action.startsWith('actions/download-artifact'))
      cpSync(repository.artifactFolder(this.run, name), cwd, { recursive: true });
  }
}
