// Enough of GitHub Actions to run the scaffolded workflows' own commands: checkouts are copies, and artifacts folders.
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { run } from './process.ts';

/** Stands in for `gh`: it keeps each comment as a file, and hands out the pull request's artifacts. */
const GH = `#!/bin/bash
case "$*" in
  *'--method POST'*) cp comment.md "$HUB/comment-$STACK.md" ;;
  */pulls*) echo head ;;
  'run list'*) [ ! -d "$HUB/plan-$STACK" ] || echo 1 ;;
  'run download'*) cp "$HUB/$5"/* . ;;
esac`;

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

export class Actions {
  /** Each job that ran, as `name stack: outcome`. */
  ran = [];
  log = '';

  /** `main` is the default branch's tree, with its packages installed. */
  constructor(directory, main, { secrets, vars, env }) {
    Object.assign(this, { main, secrets, vars, env, hub: join(directory, 'hub') });
    mkdirSync(join(this.hub, 'bin'), { recursive: true });
    writeFileSync(join(this.hub, 'bin/gh'), GH, { mode: 0o755 });
    writeFileSync(join(this.hub, 'bin/npm'), '#!/bin/sh\n[ "$1" = ci ] && [ -e node_modules ]', { mode: 0o755 });
  }

  read(name) {
    return readFileSync(join(this.hub, name), 'utf8');
  }

  /** Says whether every job passed. `proposed` is the tree of the pull request. */
  async trigger(file, github, { proposed, inputs = {} } = {}) {
    const workflow = parse(readFileSync(join(this.main, '.github/workflows', file), 'utf8'));
    const fork = github.event?.pull_request?.head.repo.full_name === 'someone/fork';
    const passed = {};
    for (const [name, job] of Object.entries(workflow.jobs)) {
      const context = {
        github: { repository: 'team/db', ...github },
        inputs,
        secrets: fork ? {} : this.secrets,
        vars: this.vars,
      };
      if (job.if && !evaluate(job.if, context)) continue;
      passed[name] = job.needs === undefined || passed[job.needs];
      if (!passed[name]) continue;
      if (job.uses) passed[name] = await this.trigger(job.uses.split('/').at(-1), github, { inputs: job.with });
      for (const stack of job.uses ? [] : (job.strategy?.matrix.stack ?? [inputs.stack])) {
        const ok = await this.job(
          { ...workflow.env, ...job.env },
          job.steps,
          { ...context, matrix: { stack } },
          proposed,
        );
        this.ran.push(`${name} ${stack}: ${ok ? 'passed' : 'failed'}`);
        passed[name] &&= ok;
      }
    }
    return Object.values(passed).every(Boolean);
  }

  private async job(jobEnv, steps, context, proposed) {
    const cwd = mkdtempSync(join(this.hub, 'job-'));
    const files = {
      GITHUB_ENV: `${cwd}.env`,
      GITHUB_STEP_SUMMARY: join(this.hub, `summary-${context.matrix.stack}.md`),
    };
    for (const file of Object.values(files)) writeFileSync(file, '', { flag: 'a' });
    const env = {
      ...this.env,
      ...files,
      HUB: this.hub,
      PATH: `${this.hub}/bin:${process.env.PATH}`,
      ...expand(jobEnv, context),
    };
    const exported = () =>
      Object.fromEntries(
        readFileSync(files.GITHUB_ENV, 'utf8')
          .split('\n')
          .filter(Boolean)
          .map((line) => line.split('=')),
      );
    const runSteps = async (list, scope) => {
      let ok = true;
      for (const step of list) {
        if (!(ok || step.if?.includes('cancelled')) || !evaluate(step.if ?? true, { ...scope, cancelled: () => false }))
          continue;
        const given = expand(step.with, scope);
        if (step.run) {
          const { code, output } = await run('bash', ['-ec', step.run], {
            cwd,
            env: { ...env, ...exported(), ...expand(step.env, scope) },
          });
          this.log += output;
          ok &&= code === 0;
        } else if (step.uses.startsWith('./')) {
          const action = parse(readFileSync(join(cwd, step.uses, 'action.yml'), 'utf8'));
          ok &&= await runSteps(action.runs.steps, { ...scope, inputs: given });
        } else this.use(step.uses, given, cwd, proposed);
      }
      return ok;
    };
    const ok = await runSteps(steps, context);
    if (exported().SSH_AGENT_PID) process.kill(Number(exported().SSH_AGENT_PID));
    return ok;
  }

  private use(action, { ref, path = '', name }, cwd, proposed) {
    if (action.startsWith('actions/checkout')) {
      cpSync(ref === undefined && proposed ? proposed : this.main, join(cwd, path), {
        recursive: true,
        filter: (file) => !file.endsWith('node_modules'),
      });
      if (!path) symlinkSync(join(this.main, 'node_modules'), join(cwd, 'node_modules'));
    } else if (action.startsWith('actions/upload-artifact')) {
      for (const file of path.split('\n').filter((each) => each && existsSync(join(cwd, each))))
        cpSync(join(cwd, file), join(this.hub, name, file));
    } else if (action.startsWith('actions/download-artifact')) cpSync(join(this.hub, name), cwd, { recursive: true });
  }
}
