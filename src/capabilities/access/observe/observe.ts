import { PgsteadyError, messageOf } from '../../../errors.js';
import type { Connections } from '../../../core/server/connection.js';
import { recordAmong } from '../../../core/observe/members.js';
import { derivedPasswordOn } from '../../../core/observe/passwords.js';
import { type ObservedServer, type SeenServer, liveState } from '../../../core/observe/state.js';
import { PROXY_DATABASE } from '../../../postgres/names.js';
import { isStoredAs } from '../../../postgres/scram.js';
import type { Secret } from '../../../core/spec/fields.js';
import { type StackConfig, revealSecret } from '../../../host/secrets.js';
import type { Spec } from '../../../core/spec/spec.js';
import { serviceRoles } from '../spec/service-roles.js';
import { type Extension, present, templateOf } from '../spec/spec.js';
import { readCatalog, readContents, readVersions } from './catalog.js';
import type { AccessObservation, Catalog } from './state.js';
import { rejectedSettings } from './trials.js';

export function revealPassword(secret: Secret, config: StackConfig): string {
  const password = revealSecret(secret, config);
  if (password === '' || password.includes('\0')) throw new PgsteadyError('it is empty, or has a NUL character');
  return password;
}

/** The primary, or else the standby that has replayed the most. */
function sourceAmong(servers: readonly ObservedServer[]): SeenServer | undefined {
  const rank = ({ live }: SeenServer): number => (live?.inRecovery ? live.replay : Number.MAX_VALUE);
  return servers
    .filter((observed) => observed.seen)
    .filter(liveState)
    .sort((a, b) => rank(b) - rank(a))[0];
}

async function catalogOn(
  spec: Spec,
  connections: Connections,
  source: SeenServer,
  passwords: Map<string, string>,
): Promise<Catalog> {
  const connection = await connections.to(source.server);
  const sql = await connection.sql();
  const { catalog, verifiers } = await readCatalog(sql, {
    passwords: [...passwords.keys()],
    dropping: spec.roles.filter(({ absent }) => absent).map(({ name }) => name),
    locales: spec.databases.flatMap(({ locale }) => locale ?? []),
  });
  const pooled = spec.pooler !== undefined;
  const names = present(spec.databases)
    .filter(({ schemas, extensions }) => pooled || schemas.length + extensions.length > 0)
    .map((database) => (catalog.databases.has(database.name) ? database.name : templateOf(database)))
    .filter((name) => name !== 'template0');
  const databases = [...new Set([...names, ...(pooled ? ['postgres', PROXY_DATABASE] : [])])].flatMap(
    (name) => catalog.databases.get(name) ?? [],
  );
  // What is to be absent from a new database is looked at in its template.
  const declared = spec.databases.map((database) =>
    catalog.databases.has(database.name) ? database : { ...database, name: templateOf(database) },
  );
  await Promise.all([
    readContents(connection.host, connection.layout, databases, pooled, declared),
    ...[...passwords].map(async ([name, password]) => {
      const role = catalog.roles.get(name);
      if (role) role.passwordFits = await isStoredAs(verifiers.get(name) ?? '', password);
    }),
  ]);
  const due = present(spec.databases).flatMap(({ name, extensions }) => {
    const contents = catalog.databases.get(name)?.contents;
    const installed = typeof contents === 'object' ? contents.extensions : [];
    const isThere = ({ name: wanted, version }: Extension): boolean =>
      installed.some((found) => found.name === wanted && found.version === (version ?? found.version));
    return present(extensions).filter((extension) => !isThere(extension));
  });
  if (due.length > 0) catalog.versions = await readVersions(sql, due);
  catalog.rejected = await rejectedSettings(sql, spec, catalog, source.live?.catalogue ?? {});
  return catalog;
}

/** Undefined for a cluster with nothing of the kind to manage. */
export async function observeAccess(
  spec: Spec,
  connections: Connections,
  servers: readonly ObservedServer[],
): Promise<AccessObservation | undefined> {
  const roles = [...present(spec.roles), ...serviceRoles(spec)];
  const wasGuarded = servers.some(
    (observed) => observed.seen && Object.keys(observed.failover?.files ?? {}).length > 0,
  );
  if (
    spec.roles.length + roles.length + spec.databases.length === 0 &&
    !recordAmong(spec, servers)?.proxies &&
    !wasGuarded
  )
    return undefined;
  const source = sourceAmong(servers);
  const [passwords, unresolved] = [new Map<string, string>(), new Map<string, string>()];
  for (const { name, password } of roles) {
    try {
      const text =
        password === 'derived'
          ? derivedPasswordOn(source, name)
          : password && revealPassword(password, connections.config);
      if (text !== undefined) passwords.set(name, text);
    } catch (error) {
      unresolved.set(name, messageOf(error));
    }
  }
  try {
    return { unresolved, catalog: source && (await catalogOn(spec, connections, source, passwords)) };
  } catch (error) {
    // A server that has just gone away must not keep a failover from being planned.
    if (!(error instanceof PgsteadyError)) throw error;
    return { unresolved, error: error.message };
  }
}
