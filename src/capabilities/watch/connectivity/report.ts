// Who can reach whom, as results and as tables.
import type { Result } from '../../../core/report/check/result.js';
import { printable, table } from '../../../core/report/terminal.js';
import type { Link } from './observe.js';

export function linkResults(links: readonly Link[]): Result[] {
  const broken = links.filter(({ needed, result }) => needed && result !== 'ok');
  if (broken.length === 0) return [{ check: 'connectivity', level: 'ok', message: 'every link that is needed works' }];
  return broken.map(({ from, to, protocol, result }) => ({
    check: 'connectivity',
    server: to,
    level: result.startsWith('open') ? 'warning' : 'critical',
    message: `${from} to ${to} (${protocol}): ${result}`,
  }));
}

/** A table for each protocol, with a row for each end that dials. */
export function linkTables(links: readonly Link[]): string {
  const tables = (['ssh', 'postgres'] as const).flatMap((protocol) => {
    const own = links.filter((link) => link.protocol === protocol);
    const cells = new Map(own.map((link) => [`${link.from}\0${link.to}`, link]));
    const ends = (side: 'from' | 'to'): string[] => [...new Set(own.map((link) => link[side]))];
    const columns = ends('to').sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
    const cell = (link: Link | undefined): string =>
      !link
        ? '-'
        : link.result === 'ok'
          ? 'ok'
          : link.result.startsWith('open')
            ? 'open'
            : link.needed
              ? 'FAILS'
              : 'closed';
    const rows = ends('from').map((from) => [from, ...columns.map((to) => cell(cells.get(`${from}\0${to}`)))]);
    return own.length === 0
      ? []
      : `\n${table([[protocol === 'ssh' ? 'SSH to' : 'PostgreSQL to', ...columns], ...rows]).join('\n')}\n`;
  });
  return printable(tables.join(''));
}
