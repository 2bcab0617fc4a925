import schema from '../../schemas/pulumi.json';
import { VERSION } from '../version.js';

export function packageSchema(): string {
  return JSON.stringify({ ...schema, version: VERSION });
}
