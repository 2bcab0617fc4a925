// The words in which alerts and panels are written.
import { type Metric, PREFIX } from './metrics.js';

export interface Selectors {
  /** One of the collector's metrics. */
  own: (metric: Metric, ...matchers: string[]) => string;
  /** What the spec says of each server. A host in maintenance is not configured, and so may tell of an older spec. */
  members: (metric: Metric & `member_${string}`) => string;
  /** One of an exporter's. */
  series: (metric: string, ...matchers: string[]) => string;
}

/** `cluster` is a name, or a dashboard's variable. */
export function selectorsFor(cluster: string): Selectors {
  const series: Selectors['series'] = (metric, ...matchers) =>
    `${metric}{${[`cluster=${JSON.stringify(cluster)}`, ...matchers].join(', ')}}`;
  const own: Selectors['own'] = (metric, ...matchers) => series(PREFIX + metric, ...matchers);
  const members: Selectors['members'] = (metric) =>
    `(${own(metric)} and on (host) topk(1, ${own('configured_timestamp_seconds')}))`;
  return { series, own, members };
}

/** A matcher for any of these values. */
export function anyOf(label: string, values: readonly string[]): string {
  const pattern = values.map((value) => value.replace(/[^\w-]/g, '\\$&')).join('|');
  return `${label}=~${JSON.stringify(pattern)}`;
}
