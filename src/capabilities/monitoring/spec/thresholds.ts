// The limits that the alerts share with `check`.
import { CORE_MEASURES, type Threshold, thresholdOf } from '../../../core/report/check/thresholds.js';
import { BACKUP_MEASURES } from '../../backup/index.js';
import { TLS_MEASURES } from '../../tls/index.js';
import type { Monitoring } from './spec.js';

export const MEASURES = { ...CORE_MEASURES, ...BACKUP_MEASURES, ...TLS_MEASURES };

export function thresholdIn({ thresholds }: Monitoring, name: string): Threshold {
  const measure = MEASURES[name];
  if (!measure) throw new Error(`No capability has declared the measure ${name}.`);
  return thresholdOf(name, measure, thresholds[name]);
}
