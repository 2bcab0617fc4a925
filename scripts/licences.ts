// The licences of the packages that a bundle holds, which have to be shipped with it.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Metafile } from 'esbuild';

interface Manifest {
  name: string;
  version: string;
  license?: string;
  author?: string | { name: string };
}

function packageOf(input: string): string | undefined {
  return /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input)?.[0];
}

/** Some packages have theirs only at the end of the README. */
function licenceText(directory: string): string | undefined {
  const read = (pattern: RegExp): string[] =>
    readdirSync(directory)
      .filter((name) => pattern.test(name))
      .map((name) => readFileSync(join(directory, name), 'utf8').trim());
  const files = read(/^(?:licen[cs]e|copying|notice)/i);
  if (files.length > 0) return files.join('\n\n');
  return /^#* *licen[cs]e\s[^]*copyright[^]*/im.exec(read(/^readme/i).join(''))?.[0];
}

export function licencesOf(metafiles: readonly Metafile[]): string {
  const bundled = metafiles
    .flatMap(({ outputs }) => Object.values(outputs).flatMap(({ inputs }) => Object.keys(inputs)))
    .flatMap((input) => packageOf(input) ?? []);
  const sections = [...new Set(bundled)].map((directory) => {
    const { name, version, license, author } = JSON.parse(
      readFileSync(join(directory, 'package.json'), 'utf8'),
    ) as Manifest;
    const text = licenceText(directory);
    if (text === undefined && license === undefined) throw new Error(`${name} has no licence, and cannot be bundled.`);
    const holder = typeof author === 'object' ? author.name : author;
    const lacking = `The package has no licence file. Its manifest names this licence${holder ? `, and the author ${holder}` : ''}.`;
    return `${name} ${version}${license === undefined ? '' : ` (${license})`}\n\n${text ?? lacking}\n`;
  });
  const lead = 'dist/cli.cjs and plugin/provider.cjs hold these packages, each under its own licence.\n';
  return [lead, ...new Set(sections.sort())].join(`\n${'-'.repeat(80)}\n`);
}
