// A repository as GitHub keeps it: branches in real git, and the pull requests, runs and artifacts that its API lists.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './process.ts';

const [OWN, FORK] = [1, 2];

export class Repository {
  pulls = [];
  runs = [];
  artifacts = [];

  /** `main` is a project, with its packages installed. */
  constructor(directory, main) {
    Object.assign(this, { main, hub: join(directory, 'hub') });
    mkdirSync(join(this.hub, 'bin'), { recursive: true });
    cpSync(join(ROOT, 'test/support/gh.sh'), join(this.hub, 'bin/gh'));
    writeFileSync(join(this.hub, 'bin/npm'), '#!/bin/sh\n[ "$1" = ci ] && [ -e node_modules ]', { mode: 0o755 });
    this.git('init', '--initial-branch=main');
    this.commit();
  }

  git(...args) {
    const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
    return execFileSync('git', [...identity, ...args], { cwd: this.main, encoding: 'utf8', stdio: 'pipe' }).trim();
  }

  commit(edits = {}) {
    for (const [file, edit] of Object.entries(edits))
      writeFileSync(join(this.main, file), edit(readFileSync(join(this.main, file), 'utf8')));
    this.git('add', '--all');
    this.git('commit', '--allow-empty', '--message=A change');
    return this.git('rev-parse', 'HEAD');
  }

  propose(edits, { isFork = false } = {}) {
    const number = this.pulls.length + 1;
    this.git('switch', '--create', `change-${number}`);
    const repo = isFork ? { id: FORK, full_name: 'someone/fork' } : { id: OWN, full_name: 'team/db' };
    // A fork may call its branch what it likes.
    const head = { sha: this.commit(edits), ref: isFork ? 'main' : `change-${number}`, repo };
    this.git('switch', 'main');
    this.pulls.push({ number, head, base: { repo: { id: OWN } }, merged_at: null });
    for (const file of readdirSync(this.hub).filter((name) => name.startsWith('comment'))) rmSync(join(this.hub, file));
    return this.pulls.at(-1);
  }

  merge(pull) {
    this.git('merge', '--no-ff', '--no-edit', pull.head.sha);
    Object.assign(pull, { merged_at: new Date().toISOString(), merge_commit_sha: this.git('rev-parse', 'HEAD') });
  }

  startRun(file, pull) {
    this.runs.push({
      id: this.runs.length + 1,
      file,
      head_sha: pull?.head.sha ?? this.git('rev-parse', 'main'),
      head_branch: pull?.head.ref ?? 'main',
      head_repository_id: pull?.head.repo.id ?? OWN,
      repository_id: OWN,
    });
    return this.runs.at(-1);
  }

  artifactFolder(run, name) {
    return join(this.hub, 'runs', String(run.id), name);
  }

  addArtifact(run, name, files) {
    rmSync(this.artifactFolder(run, name), { recursive: true, force: true });
    for (const [file, source] of Object.entries(files)) cpSync(source, join(this.artifactFolder(run, name), file));
    this.artifacts.push({ name, expired: false, created_at: new Date().toISOString(), workflow_run: run });
  }

  /** Writes what `gh` answers from. */
  publish() {
    const comments = readdirSync(this.hub)
      .filter((name) => name.startsWith('comment-'))
      .map((name, index) => ({ id: index + 1, user: { type: 'Bot' }, body: this.read(name) }));
    const { pulls, runs, artifacts } = this;
    writeFileSync(join(this.hub, 'api.json'), JSON.stringify({ pulls, runs, artifacts, comments }));
  }

  read(name) {
    return existsSync(join(this.hub, name)) ? readFileSync(join(this.hub, name), 'utf8') : '';
  }
}
