import type { Survey } from '../../../core/observe/observer.js';
import type { ProbePart } from '../../../core/observe/probe.js';
import type { ObservedServer, SeenServer } from '../../../core/observe/state.js';
import { needed } from '../../../core/spec/needs.js';
import type { Server, Spec } from '../../../core/spec/spec.js';
import { PgsteadyError, messageOf } from '../../../errors.js';
import { type Secret, type StackConfig, revealSecret } from '../../../host/secrets.js';
import { isStoredAs } from '../../../postgres/scram.js';
import { serviceRoles } from '../spec/needs.js';
import { type Extension, declaresObjects, present, templateOf } from '../spec/spec.js';
import { tablespaceProbe } from '../tablespaces/observe.js';
import { readAllVersions, readCatalog, readContents, readVersions } from './catalog.js';
import type { AccessObservation, Catalog, FoundDatabase } from './state.js';
import { rejectedSettings } from './trials.js';
import { sourceAmong } from './databases.js';

declare module '../../../core/observe/observer.js' {
  interface Observer {
    /** Whether the cluster shows that its `serviceRoles` may still be able to log in. */
    hadServiceRoles?(spec: Spec, servers: readonly ObservedServer[]): boolean;
  }
}

export function revealPassword(secret: Secret, config: StackConfig): string {
  const password = revealSecret(secret, config);
  if (password === '' || password.includes('\0')) throw new PgsteadyError('it is empty, or has a NUL character');
  return password;
}

export function databasesToLookInto(spec: Spec, catalog: Catalog): FoundDatabase[] {
  const fixtures = needed(spec, 'fixtures');
  const names = present(spec.databases)
    .filter(({ schemas, extensions }) => fixtures.length > 0 || schemas.length + extensions.length > 0)
    .map((database) => (catalog.databases.has(database.name) ? database.name : templateOf(database)))
    .filter((name) => name !== 'template0');
  return [...new Set([...names, ...fixtures.flatMap(({ alsoIn }) => alsoIn)])].flatMap(
    (name) => catalog.databases.get(name) ?? [],
  );
}

async function catalogOn(
  { spec, connections, isThorough }: Survey,
  source: SeenServer,
  passwords: Map<string, string>,
): Promise<Catalog> {
  const connection = await connections.to(source.server);
  const sql = await connection.sql();
  const { catalog, verifiers } = await readCatalog(sql, {
    passwords: [...passwords.keys()],
    dropping: isThorough ? 'any' : spec.roles.filter(({ absent }) => absent).map(({ name }) => name),
    locales: spec.databases.flatMap(({ locale }) => locale ?? []),
  });
  const databases = isThorough
    ? [...catalog.databases.values()].filter(({ name }) => name !== 'template0')
    : databasesToLookInto(spec, catalog);
  // What is to be absent from a new database is looked at in its template.
  const declared = spec.databases.map((database) =>
    catalog.databases.has(database.name) ? database : { ...database, name: templateOf(database) },
  );
  await Promise.all([
    readContents(connection.host, connection.layout, databases, needed(spec, 'fixtures'), declared),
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
  if (isThorough) catalog.versions = await readAllVersions(sql, databases);
  else if (due.length > 0) catalog.versions = await readVersions(sql, due);
  catalog.rejected = await rejectedSettings(sql, spec, catalog, source.live?.catalogue ?? {});
  return catalog;
}

/** Undefined for a cluster with nothing of the kind to manage. */
export async function observeAccess(survey: Survey): Promise<AccessObservation | undefined> {
  const { spec, connections, observers, isForPlan, isThorough, passwordOn } = survey;
  const servers = await survey.servers;
  const roles = [...present(spec.roles), ...serviceRoles(spec)];
  const hasWork =
    declaresObjects(spec) ||
    roles.length > 0 ||
    observers.some((observer) => observer.hadServiceRoles?.(spec, servers));
  if (!isForPlan || !(hasWork || isThorough)) return undefined;

  const source = sourceAmong(servers);
  const [passwords, unresolved] = [new Map<string, string>(), new Map<string, string>()];
  for (const { name, password } of roles) {
    try {
      const text =
        password === 'derived' ? passwordOn(source, name) : password && revealPassword(password, connections.config);
      if (text !== undefined) passwords.set(name, text);
    } catch (error) {
      unresolved.set(name, messageOf(error));
    }
  }
  try {
    return { unresolved, catalog: source && (await catalogOn(survey, source, passwords)) };
  } catch (error) {
    // A server that has just gone away must not keep a failover from being planned.
    if (!(error instanceof PgsteadyError)) throw error;
    return { unresolved, error: error.message };
  }
}

/** A database that names a locale needs it on every host. */
export function accessProbe(spec: Spec, server: Server): ProbePart {
  const { script, inputs } = tablespaceProbe(spec, server);
  return {
    script: `[ -z "$NAMES_LOCALE$THOROUGH" ] || { section locales && locale -a; }\n${script}`,
    inputs: { ...inputs, NAMES_LOCALE: spec.databases.some(({ locale }) => locale !== undefined) },
  };
}
