// The hash by which a plan of pgsteady 0.1.0 names its spec.
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { resolveSpec } from '../../../core/spec/resolve.js';
import type { Spec } from '../../../core/spec/spec.js';
import { specSchema } from '../../schema.js';
import { LANGUAGE } from '../../spec.js';
import { type LaterField, PRIVATE_FIELDS, splitFields } from './fields.js';
import { maskedCommand, redact } from './masks.js';

const HOST = 'host.invalid';
const SECRET = { env: 'SECRET' };
const REPOSITORY = { host: HOST, s3: { bucket: 'bucket', accessKey: SECRET, secretKey: SECRET } };

/** Has every section that 0.1.0 had, and no later key. So resolving it shows what each later field is by default. */
const EVERY_SECTION = {
  name: 'cluster',
  primary: 'server',
  servers: { server: { host: HOST } },
  postgres: { version: 15, repository: { url: `https://${HOST}` } },
  replication: { synchronous: { standbys: [] } },
  archive: {},
  backup: { repository: REPOSITORY, schedules: [{ type: 'full', cron: '@daily' }] },
  restore: { from: { name: 'source', repository: REPOSITORY } },
  roles: { role: {} },
  databases: { database: { schemas: ['schema'], extensions: ['extension'] } },
  pooler: { hosts: [HOST] },
  loadBalancer: { hosts: [HOST] },
  failover: { manager: 'repmgr', witness: HOST },
  notify: { command: 'true' },
};

function areDefaults(fields: readonly LaterField[]): boolean {
  const defaults = new Map(splitFields(resolveSpec(LANGUAGE, specSchema.parse(EVERY_SECTION))).later);
  return fields.every(([path, value]) => value === undefined || isDeepStrictEqual(value, defaults.get(path)));
}

/** Undefined for a spec that sets a later key, since no plan of 0.1.0 can have been made from it. */
export function version1Hash(spec: Spec, secrets: readonly string[]): string | undefined {
  const { original, later } = splitFields(spec);
  if (!areDefaults(later)) return undefined;
  const canonical = (key: string, value: unknown): unknown => {
    if (PRIVATE_FIELDS.has(key)) return undefined;
    if (typeof value === 'string') return maskedCommand(`${key}=${redact(value, secrets)}`);
    const isMap = typeof value === 'object' && value !== null && !Array.isArray(value);
    return isMap ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  };
  return createHash('sha256').update(JSON.stringify(original, canonical)).digest('hex');
}
