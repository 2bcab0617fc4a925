import type { Progress } from '../core/apply/context.js';
import type { Step } from '../core/plan/plan.js';
import { progressBar } from '../core/report/terminal.js';
import { fitted, printAside } from './output.js';

/** A line for each step on standard error. A terminal also gets a live bar for clones; a log gets one every quarter. */
export function terminalProgress(): Progress {
  const { stderr } = process;
  const labels = new Map<Step, string>();
  const bars = new Map<Step, number>();
  const draw = (line?: string): void => {
    const live = [...bars].map(([{ server }, fraction]) => `${server} ${progressBar(fraction)}`).join('  ');
    const text = line === undefined ? '' : `${fitted(line, stderr)}\n`;
    printAside(stderr.isTTY ? `\r\x1b[K${text}${live.slice(0, (stderr.columns || 80) - 1)}` : text);
  };
  return {
    started(step, index, total): void {
      labels.set(step, `[${String(index + 1).padStart(String(total).length)}/${total}] ${step.server} ${step.action}`);
      draw(`${labels.get(step) ?? ''}: ${step.reason}`);
    },
    advanced(step, fraction): void {
      const newQuarter = Math.floor(fraction * 4) > Math.floor((bars.get(step) ?? 0) * 4);
      bars.set(step, fraction);
      draw(newQuarter && !stderr.isTTY ? `${labels.get(step) ?? ''} ${progressBar(fraction)}` : undefined);
    },
    ended(step, outcome, milliseconds): void {
      bars.delete(step);
      const slow = outcome === 'done' && milliseconds >= 2000;
      draw(slow ? `${labels.get(step) ?? ''} took ${(milliseconds / 1000).toFixed(1)} s` : undefined);
    },
    note: (message) => draw(message),
  };
}
