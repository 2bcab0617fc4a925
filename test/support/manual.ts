// Follows a page of the manual as its reader would: it runs each `sh` block, and makes the edit of each `diff` block.
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, must, run } from './process.ts';
import { pulumiEnvironment } from './pulumi.ts';

export function sectionsOf(page) {
  const [, ...sections] = readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^## /m);
  return sections.map((text) => ({
    title: text.split('\n')[0],
    blocks: [...text.matchAll(/^```(\w+)\n([^]*?)^```/gm)].map(([, language, body]) => ({ language, body })),
  }));
}

/** An added line goes after the line before it in the diff; or, if it is indented less than that, at the end. */
function edited(text, diff) {
  const lines = text.trimEnd().split('\n');
  let [at, last] = [0, ''];
  for (const [sign, line] of diff.map((each) => [each[0], each.slice(1)])) {
    if (sign === '+') {
      if (/^\S/.test(line) && /^\s/.test(last)) at = lines.length;
      lines.splice(at++, 0, line);
    } else {
      expect(lines).toContain(line);
      at = lines.indexOf(line);
      if (sign === '-') lines.splice(at, 1);
      else at++;
    }
    last = line;
  }
  return `${lines.join('\n')}\n`;
}

export class Reader {
  /** `ownValues` turns the page's example names into the test's. `ssh` gets the key, as ~/.ssh/config would give it. */
  constructor(cluster, ownValues) {
    const { directory, network } = cluster;
    const bin = join(directory, 'bin');
    Object.assign(this, { ownValues, cwd: join(directory, 'project') });
    for (const folder of [bin, this.cwd]) mkdirSync(folder);
    const ssh = `#!/bin/sh\nexec /usr/bin/ssh -i '${network.key}' "$@"\n`;
    writeFileSync(join(bin, 'ssh'), ssh);
    chmodSync(join(bin, 'ssh'), 0o755);
    this.env = {
      ...pulumiEnvironment(directory),
      PATH: `${bin}:${process.env.PATH}`,
      PULUMI_SKIP_CONFIRMATIONS: 'true',
      npm_config_offline: 'true',
      npm_config_audit: 'false',
    };
  }

  sh(script) {
    return must('bash', ['-ec', script], { cwd: this.cwd, env: this.env });
  }

  edit(file, change) {
    const path = join(this.cwd, file);
    writeFileSync(path, change(readFileSync(path, 'utf8')));
  }

  /** Gives what was printed. It must have whatever the page shows in a `text` block. */
  async follow({ blocks }) {
    let printed = '';
    for (const { language, body } of blocks) {
      const own = this.ownValues(body);
      if (language === 'diff') {
        const [head, ...diff] = own.trimEnd().split('\n');
        this.edit(head.replace('--- ', ''), (text) => edited(text, diff));
      } else if (language === 'sh') {
        const { code, output } = await run('bash', ['-eo', 'pipefail', '-c', own], { cwd: this.cwd, env: this.env });
        expect(code, `${own}\n${output}`).toBe(0);
        printed += output;
      } else for (const line of body.split('\n')) expect(printed).toContain(line);
    }
    return printed;
  }
}
