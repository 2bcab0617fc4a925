import { type Colour, type Screen, painted, printable, wrapped } from '../../core/report/terminal.js';
import { countOf } from '../../text.js';
import type { Examination } from './examine.js';
import type { Finding } from './findings.js';

const COLOURS: Record<Finding['level'], Colour> = { ok: 'green', warning: 'yellow', failed: 'red' };

function findingText({ level, topic, message }: Finding, screen: Screen): string {
  const lead = `  ${level.padEnd(7)}  ${topic.padEnd(12)}  `;
  return printable(message)
    .split('\n')
    .map((line, index) => wrapped(screen, (index === 0 ? lead : ' '.repeat(lead.length)) + line, lead.length))
    .join('\n')
    .replace(level, painted(screen, COLOURS[level], level));
}

export function examinationText(cluster: string, machines: readonly Examination[], screen: Screen): string {
  const blocks = machines.map(({ name, host, findings }) =>
    [
      painted(screen, 'bold', printable(`${name} (${host})`)),
      ...findings.map((finding) => findingText(finding, screen)),
    ].join('\n'),
  );
  const count = (wanted: Finding['level']): number =>
    machines.flatMap(({ findings }) => findings).filter(({ level }) => level === wanted).length;
  const verdict = count('failed') > 0 ? countOf(count('failed'), 'problem') : 'ready';
  const warnings = count('warning') > 0 ? `, ${countOf(count('warning'), 'warning')}` : '';
  return `${[...blocks, painted(screen, 'bold', `${cluster}: ${verdict}${warnings}`)].join('\n\n')}\n`;
}
