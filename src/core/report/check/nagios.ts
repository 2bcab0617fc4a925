// The output of a Nagios plugin: a line with the verdict and the figures, and then a line for each problem.
import { printable } from '../terminal.js';
import type { Result, Thresholds } from './result.js';
import type { Level } from './thresholds.js';

export const EXIT_CODES = { ok: 0, warning: 1, critical: 2, unknown: 3 };

export function worstOf(results: readonly Result[]): Level {
  return (['critical', 'warning'] as const).find((level) => results.some((result) => result.level === level)) ?? 'ok';
}

/** A bar would start the performance data. */
export function nagiosLine(text: string): string {
  return printable(text).replaceAll('\n', ' ').replaceAll('|', '/');
}

function figure({ check, server, value }: Result, thresholds: Thresholds): string[] {
  if (value === undefined) return [];
  const label = `${server === undefined ? '' : `${server} `}${check}`.replace(/[^\w.-]/g, '_');
  const { warning, critical, low, symbol = '' } = thresholds[check] ?? {};
  const limits =
    warning === undefined ? '' : [warning, critical].map((limit) => `;${limit ?? ''}${low ? ':' : ''}`).join('');
  return [`${label}=${value}${symbol}${limits}`];
}

export function nagiosText(cluster: string, results: readonly Result[], thresholds: Thresholds = {}): string {
  const problems = (['critical', 'warning'] as const).flatMap((level) =>
    results.filter((result) => result.level === level),
  );
  const [first = results[0]] = problems;
  const more =
    problems.length > 1
      ? `, and ${problems.length - 1} more`
      : problems.length === 0 && results.length > 1
        ? `, and ${results.length - 1} other checks pass`
        : '';
  const figures = results.flatMap((result) => figure(result, thresholds)).join(' ');
  const head = nagiosLine(
    `PGSTEADY ${worstOf(results).toUpperCase()} - ${cluster}: ${first?.message.split('\n')[0] ?? ''}${more}`,
  );
  const lines = problems.map(({ level, check, message }) => nagiosLine(`${level.toUpperCase()} ${check}: ${message}`));
  return [figures ? `${head} | ${figures}` : head, ...lines, ''].join('\n');
}
