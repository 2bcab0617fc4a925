// The fields of a resolved spec that pgsteady 0.1.0 had, told apart from those that came later.
import type { Spec } from '../../../core/spec/spec.js';

/** `true` is a value that is taken whole, and a list gives the fields of its items. */
type Fields = true | readonly [Fields] | { readonly [name: string]: Fields };

/** Left out of the hash, at any depth. */
export const PRIVATE_FIELDS = new Set([
  'ssh',
  'secrets',
  'key',
  'password',
  'privateKey',
  'certificate',
  'ca',
  'clientCa',
  'timeoutMs',
  'maxLagBytes',
  'onDelete',
]);

/** These say how a spec of 0.1.0 was written, and add nothing to it. */
const ABOUT_THE_TEXT = new Set(['switches', 'bareKeys', 'needs']);

function whole(...names: string[]): Record<string, true> {
  return Object.fromEntries(names.map((name) => [name, true]));
}

const MACHINE = whole('host', 'local', 'address');
/** All of its fields are private. */
const KEY_PAIR = {};
const REPOSITORY = {
  ...whole('stanza', 'path', 'place', 'id'),
  host: MACHINE,
  s3: whole('bucket', 'region', 'endpoint', 'port', 'uriStyle', 'caFile'),
};

/** Frozen. If one of these is renamed or changes its meaning, `splitFields` must go on giving it as it was. */
const FIELDS: Fields = {
  ...whole('name', 'primary'),
  servers: [
    {
      ...MACHINE,
      ...whole('name', 'port', 'dataDir', 'walDir', 'upstream', 'cloneFrom', 'cloneFromBackup', 'delayMs'),
      ...whole('promotable', 'priority', 'location', 'maintenance', 'settings'),
      tls: KEY_PAIR,
    },
  ],
  postgres: {
    ...whole('version', 'minorVersion', 'packages', 'extraPackages', 'settings', 'ident'),
    repository: whole('url'),
    initdb: whole('encoding', 'locale'),
    hba: [whole('type', 'databases', 'users', 'address', 'method', 'options')],
  },
  replication: { maxRetainedWal: true, synchronous: whole('method', 'count', 'standbys', 'commit') },
  rollout: whole('primaryRestart'),
  roles: [
    {
      ...whole('name', 'absent', 'login', 'superuser', 'createDb', 'createRole', 'replication', 'bypassRls'),
      ...whole('inherit', 'connectionLimit', 'validUntil', 'memberOf', 'settings'),
    },
  ],
  databases: [
    {
      ...whole('name', 'absent', 'owner', 'encoding', 'locale', 'template', 'connectionLimit', 'settings'),
      schemas: [whole('name', 'absent')],
      extensions: [whole('name', 'absent', 'version', 'schema')],
    },
  ],
  archive: whole('timeoutSeconds', 'directory', 'keepSeconds', 'command', 'restoreCommand'),
  backup: {
    ...whole('compression', 'parallelism', 'from', 'timeZone'),
    repository: REPOSITORY,
    retention: whole('full', 'days', 'differential'),
    schedules: [{ type: true, cron: whole('line', 'minutes', 'hours', 'days', 'months', 'weekdays', 'eitherDay') }],
    drill: whole('server', 'directory', 'check', 'database'),
  },
  restore: {
    backup: true,
    repository: REPOSITORY,
    target: whole('time', 'lsn', 'xid', 'name', 'timeline', 'inclusive'),
  },
  proxies: [{ ...MACHINE, ...whole('kind', 'name') }],
  pooler: {
    ...whole('port', 'mode', 'poolSize', 'reservePoolSize', 'maxClients', 'drainMs', 'settings'),
    tls: KEY_PAIR,
  },
  loadBalancer: whole('writePort', 'readPort', 'maxLag', 'maxClients', 'drainMs'),
  tls: { ...whole('mode', 'names'), pair: KEY_PAIR },
  failover: {
    ...whole('detectSeconds', 'rejoins', 'historyDays', 'settings'),
    witness: { ...MACHINE, ...whole('name', 'port', 'location') },
  },
  notify: whole('command', 'events'),
};

/** Its path, such as `servers[].port`, and its value. */
export type LaterField = [path: string, value: unknown];

export function splitFields(spec: Spec): { original: unknown; later: LaterField[] } {
  const later: LaterField[] = [];
  const pick = (value: unknown, fields: Fields, path: string): unknown => {
    if (fields === true || typeof value !== 'object' || value === null) return value;
    if (isList(fields)) return Object.values(value).map((item) => pick(item, fields[0], `${path}[]`));
    const original: Record<string, unknown> = {};
    for (const [name, item] of Object.entries(value)) {
      const [inner, innerPath] = [fields[name], path === '' ? name : `${path}.${name}`];
      if (inner) original[name] = pick(item, inner, innerPath);
      else if (!PRIVATE_FIELDS.has(name) && !ABOUT_THE_TEXT.has(innerPath)) later.push([innerPath, item]);
    }
    return original;
  };
  return { original: pick(spec, FIELDS, ''), later };
}

function isList(fields: Fields): fields is readonly [Fields] {
  return Array.isArray(fields);
}
