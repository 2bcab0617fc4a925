import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/process.ts';

const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const filesIn = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => ending.test(name))
    .map((name) => join(folder, name));

function anchorsOf(page) {
  return [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

test.for(['README.md', 'CONTRIBUTING.md', 'SECURITY.md', ...filesIn('docs', /\.md$/)])(
  'each link of %s leads somewhere',
  (page) => {
    const broken = [...read(page).matchAll(/\]\((?!https:)([^#)]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor));
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  },
);

test('each message in Troubleshooting is one that pgsteady prints', () => {
  const source = filesIn('src', /\.(ts|sh|pl)$/)
    .map(read)
    .join('\n');
  const messages = [
    ...read('docs/troubleshooting.md')
      .split('## By message')[1]
      .matchAll(/^\| `(.*?)`/gm),
  ].map(([, text]) => text);
  expect([messages.length > 5, messages.filter((message) => !source.includes(message))]).toEqual([true, []]);
});
