// The package as `npm pack` makes it, from a copy of this checkout: packing builds, which must not disturb other tests.
import { join } from 'node:path';
import { ROOT, must } from './process.ts';

/** `source`, an empty folder, becomes a git repository. Gives the tarball. */
export async function packInto(source) {
  const copy = 'git ls-files -co --exclude-standard | tar -cf - -T - | tar -xf - -C "$0"';
  await must('bash', ['-ec', copy, source], { cwd: ROOT });
  const commit = 'git init -q && git add -A && git -c user.name=test -c user.email=test@example.invalid commit -qm all';
  await must('bash', ['-ec', `${commit} && ln -s "$0/node_modules" .`, ROOT], { cwd: source });
  return join(source, (await must('npm', ['pack', '--silent'], { cwd: source })).trim());
}
