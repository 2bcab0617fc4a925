import { PgsteadyError } from '../../errors.js';
import { indent } from '../../text.js';

export type Path = readonly (string | number)[];

/** Past these, no more are looked for. */
export const MOST_PROBLEMS = 100;

export interface Place {
  file: string;
  line: number;
  column: number;
}

/** One fault in a spec. */
export interface Problem {
  path: Path;
  cause: string;
  hint: string;
  /** Whether the key is at fault, rather than its value. */
  inKey?: boolean;
  place?: Place;
}

export function formatPath(path: Path): string {
  const parts = path.map((part) => {
    if (typeof part === 'number') return `[${part}]`;
    return /^[\w-]+$/.test(part) ? `.${part}` : `[${JSON.stringify(part)}]`;
  });
  return parts.join('').replace(/^\./, '');
}

export function startsWith(path: Path, prefix: Path): boolean {
  return prefix.every((part, index) => path[index] === part);
}

/** Whether one of the two keys holds the other. */
export function overlaps(one: Path, other: Path): boolean {
  return startsWith(one, other) || startsWith(other, one);
}

function formatProblem({ path, cause, hint, place }: Problem): string {
  const heading = [place ? `${place.file}:${place.line}:${place.column}` : '', formatPath(path)].join('  ').trim();
  return `${heading || 'spec'}\n${indent(`${cause}\n${hint}`)}`;
}

export class SpecError extends PgsteadyError {
  override readonly name = 'SpecError';

  constructor(readonly problems: readonly Problem[]) {
    super(problems.map(formatProblem).join('\n\n'));
  }
}
