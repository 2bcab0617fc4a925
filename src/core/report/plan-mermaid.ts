// The topology after a plan, with what changes marked.
import type { Plan, Step, TopologyEntry } from '../plan/plan.js';
import { mermaidText } from './markdown.js';

/** Each mark is in the label too, for readers who cannot tell the colours apart. */
const STYLES = {
  added: 'fill:#dafbe1,stroke:#1a7f37,color:#1f2328',
  removed: 'fill:#ffebe9,stroke:#cf222e,color:#1f2328,stroke-dasharray:4',
  moved: 'fill:#fbefff,stroke:#8250df,color:#1f2328',
  changed: 'fill:#fff8c5,stroke:#9a6700,color:#1f2328',
  same: 'fill:#f6f8fa,stroke:#818b98,color:#1f2328',
};

function markOf({ before, after }: TopologyEntry, steps: readonly Step[]): [keyof typeof STYLES, string?] {
  const actions = new Set<string>(steps.map(({ action }) => action));
  if (!after) return before ? ['removed', 'removed'] : ['same', 'not built'];
  if (!before) return ['added', 'new'];
  if (after.role === 'primary' && before.role !== 'primary')
    return ['moved', actions.has('switchover') || actions.has('failover') ? 'promoted' : 'started'];
  if (before.role === 'primary' && after.role !== 'primary') return ['moved', 'was the primary'];
  if (steps.some(({ traits }) => traits.data === 'copy')) return ['changed', 'rebuilt'];
  if (actions.has('restart')) return ['changed', 'restarts'];
  if (actions.has('start')) return ['changed', 'starts'];
  return actions.has('configure') ? ['changed', 'reloads'] : ['same'];
}

export function topologyMermaid({ topology = [], steps }: Plan): string {
  const ids = new Map(topology.map(({ server }, index) => [server, `n${index}`]));
  const stepsOn = new Map(topology.map(({ server }) => [server, [] as Step[]]));
  for (const step of steps) stepsOn.get(step.server)?.push(step);
  const nodes = topology.map((entry) => {
    const [style, mark] = markOf(entry, stepsOn.get(entry.server) ?? []);
    const role = [entry.after?.role ?? [], entry.delay === undefined ? [] : `${entry.delay} behind`].flat().join(', ');
    const label = [`<b>${mermaidText(entry.server)}</b>`, role || [], mark ? `<i>${mark}</i>` : []].flat().join('<br>');
    const [open, close] = entry.after?.role === 'primary' ? ['[(', ')]'] : ['(', ')'];
    return `${ids.get(entry.server) ?? ''}${open}"${label}"${close}:::${style}`;
  });
  const links = topology.flatMap(({ server, before, after, synchronous }) => {
    const [id, from, was] = [ids.get(server), ids.get(after?.upstream ?? ''), ids.get(before?.upstream ?? '')];
    const label = [synchronous ? 'sync' : [], from !== was && steps.length > 0 ? 'new' : []].flat().join(', ');
    return [
      ...(from ? [`${from} ${synchronous ? '==>' : '-->'}${label && `|${label}|`} ${id ?? ''}`] : []),
      ...(was && !after ? [`${was} -.-x ${id ?? ''}`] : []),
    ];
  });
  const used = Object.entries(STYLES).filter(([name]) => nodes.some((node) => node.endsWith(`:::${name}`)));
  const lines = [...nodes, ...links, ...used.map(([name, style]) => `classDef ${name} ${style}`)];
  return ['```mermaid', 'flowchart LR', ...lines.map((line) => `  ${line}`), '```'].join('\n');
}
