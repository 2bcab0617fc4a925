// From a document of the right shape to a spec.
import { isIP } from 'node:net';
import { hbaToken, parseHbaRule, singleHost } from '../../postgres/hba.js';
import { plainName } from '../../postgres/names.js';
import { milliseconds, parseQuantity } from '../../postgres/units.js';
import { parseCron } from './cron.js';
import { localPath, resolveMachine, resolveSsh } from './machine.js';
import { eventsOf, mergedNeeds } from './needs.js';
import type { SpecLanguage } from './part.js';
import { referencesIn, textOrSecret } from './references.js';
import type { SpecDocument } from './schema.js';
import { resolveSettings } from './settings.js';
import { DEFAULT_LOCATION, type Postgres, type Server, type Spec, instanceName } from './spec.js';
import { zoneNamed } from './time-zone.js';

export function hbaLine(rule: SpecDocument['postgres']['hba'][number]): string {
  if (typeof rule === 'string') return rule;
  // Quoting takes the meaning from a leading +, so a group's name cannot be quoted as a whole.
  const token = (name: string): string => (name.startsWith('+') ? `+${hbaToken(name.slice(1))}` : hbaToken(name));
  const list = (names: string | string[]): string => [names].flat().map(token).join(',');
  const options = Object.entries(rule.options ?? {}).map(
    ([key, value]) => `${hbaToken(key)}=${hbaToken(textOrSecret(value))}`,
  );
  const address = rule.address === undefined ? [] : [hbaToken(rule.address)];
  return [rule.type, list(rule.database), list(rule.user), ...address, rule.method, ...options].join(' ');
}

function resolveServer(document: SpecDocument, name: string, server: SpecDocument['servers'][string]): Server {
  const { version, port } = document.postgres;
  const origin = typeof server.cloneFrom === 'object' ? server.cloneFrom : undefined;
  const delayMs = milliseconds(server.delay ?? '0');
  return {
    name,
    ...resolveMachine(server, document.ssh),
    port: server.port ?? port,
    dataDir: localPath(server.dataDir ?? `/var/lib/postgresql/${version ?? ''}/${instanceName(document.name)}`),
    walDir: server.walDir && localPath(server.walDir),
    upstream: server.upstream,
    cloneFrom: typeof server.cloneFrom === 'string' ? server.cloneFrom : undefined,
    cloneFromBackup: origin?.backup !== undefined,
    cloneCommand: origin?.command,
    delayMs,
    fromArchive: server.source === 'archive' || undefined,
    promotable: server.promotable && delayMs === 0 && server.source === 'stream',
    priority: server.priority,
    location: server.location ?? DEFAULT_LOCATION,
    maintenance: server.maintenance,
    settings: resolveSettings(server.settings, version),
  };
}

/** Pulumi does not keep the order of keys, so servers go by name, with db2 before db10. */
function sortKey(name: string): string {
  return `${name.replace(/\d+/g, (digits) => digits.padStart(12, '0'))}\0${name}`;
}

function resolveSynchronous({
  replication,
  servers,
}: SpecDocument): Pick<Spec['replication'], 'synchronous' | 'external'> {
  if (!replication.synchronous) return { synchronous: undefined };
  const { external, ...synchronous } = replication.synchronous;
  const entries = external && Object.entries(external).sort(([a], [b]) => (a < b ? -1 : 1));
  return {
    synchronous: {
      ...synchronous,
      standbys: synchronous.standbys.filter((name) => servers[name]?.ensure !== 'detached'),
    },
    external: entries?.map(([name, { ensure, address, user, slot = plainName(name, 63) }]) => ({
      name,
      absent: ensure === 'absent',
      address: isIP(address) ? singleHost(address) : address,
      user,
      slot,
    })),
  };
}

function resolveCoreKeys(document: SpecDocument): Partial<Spec> {
  const { name, primary, postgres, replication, rollout, onDelete } = document;
  const { version, initdb } = postgres;
  const serversThatAre = (ensure: string): Server[] =>
    Object.entries(document.servers)
      .filter(([, server]) => server.ensure === ensure)
      .sort(([a], [b]) => (sortKey(a) < sortKey(b) ? -1 : 1))
      .map(([key, server]) => resolveServer(document, key, server));
  const detached = serversThatAre('detached');
  const retained = parseQuantity(replication.maxRetainedWal, 'B');
  return {
    name,
    primary,
    ssh: resolveSsh(document.ssh),
    servers: serversThatAre('present'),
    detached: detached.length > 0 ? detached : undefined,
    postgres: {
      version,

      initdb,
      settings: resolveSettings(postgres.settings, version),
      hba: postgres.hba
        .map((rule) => parseHbaRule(hbaLine(rule)))
        .flatMap((parsed) => ('rule' in parsed ? parsed.rule : [])),
      ident: postgres.ident.map(({ map, system, user }) => [map, system, user].map(hbaToken).join(' ')),
    } as Postgres,
    replication: {
      ...resolveSynchronous(document),
      maxRetainedWal: retained === undefined ? '-1' : `${Math.ceil(retained / 1024 ** 2)}MB`,
    },
    rollout: {
      primaryRestart: rollout.primaryRestart,
      maxLagBytes: parseQuantity(rollout.maxLag, 'B') ?? 0,
      timeoutMs: milliseconds(rollout.timeout),
      window: rollout.window && {
        cron: parseCron(rollout.window.cron),
        lengthMs: milliseconds(rollout.window.for),
        timeZone: zoneNamed(rollout.window.timeZone) ?? 'UTC',
      },
    },
    onDelete,
  };
}

/** Asks each capability what it needs, under this spec. */
export function withNeeds({ parts, actions }: SpecLanguage, spec: Spec): Spec {
  return {
    ...spec,
    needs: mergedNeeds([
      { events: ['apply-postponed', ...eventsOf('apply', ...actions)] },
      ...parts.map((part) => part.needs?.(spec) ?? {}),
    ]),
  };
}

export function resolveSpec(language: SpecLanguage, document: SpecDocument): Spec {
  const { parts } = language;
  const maps = parts.flatMap((part) => [...(part.mapsWithSecrets?.(document) ?? [])]);
  // It is whole once every part has added its keys.
  const core = { ...resolveCoreKeys(document), ...referencesIn(document, maps) } as Spec;
  return withNeeds(
    language,
    parts.reduce((spec, part) => ({ ...spec, ...part.resolve?.(document, spec) }), core),
  );
}
