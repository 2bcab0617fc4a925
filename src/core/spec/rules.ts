// The rules that span keys, other than those of settings.
import { machineOf } from '../../host/machine.js';
import { parseHbaRule } from '../../postgres/hba.js';
import { applicationName } from '../../postgres/names.js';
import { listOf } from '../../text.js';
import { HIDDEN, PASSWORD_LEFT_OUT, withoutCommandSecrets } from './masking.js';
import { needed } from './needs.js';
import type { Path, Problem } from './problem.js';
import { externalRules, quorumRules } from './quorum-rules.js';
import { hbaLine } from './resolve.js';
import type { SpecDocument } from './schema.js';
import { type Server, type Spec, unknownServer } from './spec.js';

type Problems = Generator<Problem>;

function find(spec: Spec, name: string | undefined): Server | undefined {
  return spec.servers.find((server) => server.name === name);
}

function* primaryRules(spec: Spec): Problems {
  const path = ['primary'];
  const primary = find(spec, spec.primary);
  if (!primary) yield unknownServer(spec, path, spec.primary);
  else if (!primary.promotable) {
    const why =
      primary.delayMs > 0 ? 'has a `delay`' : primary.fromArchive ? 'has `source: archive`' : 'is not `promotable`';
    yield {
      path,
      cause: `"${primary.name}" ${why}, so it cannot be the primary.`,
      hint: 'Remove that key first, or choose another server.',
    };
  }
}

function* nameRules(spec: Spec): Problems {
  const taken = new Map<string, string>();
  for (const { name } of [...spec.servers, ...(spec.detached ?? [])]) {
    const at = { path: ['servers', name], inKey: true };
    const folded = applicationName(name).toLowerCase();
    const twin = taken.get(folded);
    taken.set(folded, name);
    if (name.trim() === '' || /\p{Cc}/u.test(name)) {
      yield { ...at, cause: 'The name is empty, or has a control character.', hint: 'Choose a name such as db1.' };
    } else if (twin !== undefined) {
      const cause = `PostgreSQL cannot tell "${name}" from "${twin}": it ignores case, and reads only 63 bytes.`;
      yield { ...at, cause, hint: 'Rename one of them.' };
    }
  }
}

function* topologyRules(spec: Spec): Problems {
  for (const server of spec.servers) {
    for (const key of ['upstream', 'cloneFrom'] as const) {
      const path = ['servers', server.name, key];
      const name = server[key];
      if (name === undefined) continue;
      const source = find(spec, name);
      if (!source) yield unknownServer(spec, path, name);
      else if (source === server) yield { path, cause: 'A server cannot copy itself.', hint: 'Name another server.' };
      else if (key === 'upstream' && server.fromArchive)
        yield {
          path,
          inKey: true,
          cause: 'With `source: archive`, it streams from no one.',
          hint: 'Remove one of the two.',
        };
      else if (source.fromArchive)
        yield {
          path,
          cause: `"${name}" gets its WAL from the archive, a whole segment at a time.`,
          hint: 'Name another server.',
        };
      else if (source.delayMs > 0) {
        yield {
          path,
          cause: `"${name}" is delayed, so it may stop receiving WAL for as long as its delay.`,
          hint: 'Name another server.',
        };
      }
    }
    const chain: string[] = [];
    let next: Server | undefined = server;
    for (; next && next.name !== spec.primary && !chain.includes(next.name); next = find(spec, next.upstream)) {
      chain.push(next.name);
    }
    if (next === server && chain.length > 1) {
      const cause = `${listOf(chain)} stream from each other, and never reach the primary.`;
      yield { path: ['servers', server.name, 'upstream'], cause, hint: 'Remove one `upstream`.' };
    }
  }
}

function* versionRules({ servers, postgres }: Spec): Problems {
  if (postgres.version !== undefined || servers.every(({ local }) => local)) return;
  yield {
    path: ['postgres', 'version'],
    cause: 'Servers on SSH hosts need a major version.',
    hint: 'Add `version: 17` under `postgres`.',
  };
}

function* hostRules(document: SpecDocument, spec: Spec): Problems {
  const remote = spec.servers.find((server) => !server.local);
  for (const [name, server] of Object.entries(document.servers)) {
    const at = (key: string): Path => ['servers', name, key];
    if (server.host !== 'local') {
      for (const key of ['dataDir', 'walDir'] as const) {
        if (/^\/[^'"\\]+$/.test(server[key] ?? '/absent')) continue;
        yield {
          path: at(key),
          cause: "Debian's tools need an absolute path, with no quote or backslash.",
          hint: 'Give a path such as /srv/orders.',
        };
      }
    } else if (remote) {
      yield {
        path: at('host'),
        cause: `${remote.name} is on an SSH host, and could not reach a local server.`,
        hint: 'Use one kind of host.',
      };
    } else if (server.dataDir === undefined) {
      yield {
        path: at('dataDir'),
        cause: 'A local server needs a data directory.',
        hint: `Add \`dataDir: data/${name}\`.`,
      };
    } else if (server.ssh) {
      yield { path: at('ssh'), inKey: true, cause: 'A local server does not use SSH.', hint: 'Remove it.' };
    }
  }
}

function* collisionRules(spec: Spec): Problems {
  const ports = new Map<string, string>();
  const directories: { machine: string; path: string; owner: string }[] = [];
  for (const server of [...spec.servers, ...(spec.detached ?? [])]) {
    const machine = machineOf(server);
    const listeners = [`${machine} ${server.port}`, `${server.address.toLowerCase()}:${server.port}`];
    const rival = listeners.map((listener) => ports.get(listener)).find((name) => name !== undefined);
    for (const listener of listeners) ports.set(listener, server.name);
    if (rival !== undefined) {
      const cause = `${rival} already uses port ${server.port} on ${server.address}.`;
      yield { path: ['servers', server.name, 'port'], cause, hint: 'Give one of them another `port`.' };
    }
    for (const key of ['dataDir', 'walDir'] as const) {
      if (server[key] === undefined) continue;
      const path = `${server[key]}/`;
      const clash = directories.find(
        (other) => other.machine === machine && (other.path.startsWith(path) || path.startsWith(other.path)),
      );
      directories.push({ machine, path, owner: `the ${key} of ${server.name}` });
      if (!clash) continue;
      const cause = `${server[key]} overlaps ${clash.owner}, ${clash.path.slice(0, -1)}.`;
      yield { path: ['servers', server.name, key], cause, hint: 'Give each a directory of its own, side by side.' };
    }
  }
}

function* hbaRules({ postgres }: SpecDocument): Problems {
  for (const [index, rule] of postgres.hba.entries()) {
    const path = ['postgres', 'hba', index];
    const parsed = parseHbaRule(hbaLine(rule));
    if (typeof rule !== 'string' && (rule.type === 'local') !== (rule.address === undefined)) {
      yield {
        path,
        cause: 'Every type but local needs an `address`, and local takes none.',
        hint: 'Add or remove `address`.',
      };
    } else if (!('rule' in parsed)) yield { path, ...parsed };
  }
  for (const [index, { map }] of postgres.ident.entries()) {
    if (!/^(?:pgsteady|include(?:_dir|_if_exists)?)$/.test(map)) continue;
    yield {
      path: ['postgres', 'ident', index, 'map'],
      cause: `The name "${map}" is reserved.`,
      hint: 'Choose another.',
    };
  }
}

function* environmentRules(spec: Spec): Problems {
  for (const { owner, environment = {} } of needed(spec, 'commands')) {
    for (const [name, value] of Object.entries(environment)) {
      const path = [owner, 'environment', name];
      if (!/^[a-z_]\w*$/i.test(name))
        yield { path, inKey: true, cause: 'This cannot name a variable.', hint: 'Use letters, digits and _.' };
      else if (value.includes('\0')) yield { path, cause: 'The value has a NUL character.', hint: 'Remove it.' };
    }
  }
}

function hasMask(spec: Spec, value: string, [key]: Path): boolean {
  const filled = value.replaceAll(HIDDEN, 'x');
  const isCommand = needed(spec, 'commands').some(({ owner, isSetting }) => isSetting && owner === key);
  const isInCommand = isCommand && filled !== value && withoutCommandSecrets(filled) === value;
  return isInCommand || /(?:^|=|:)\*\*\*(?:$|[\s@])/.test(value);
}

/** `import` prints *** in place of a password, which must never be applied. */
function* maskedValues(spec: Spec, value: unknown, path: Path): Problems {
  if (typeof value === 'string' && hasMask(spec, value, path))
    yield { path, cause: PASSWORD_LEFT_OUT, hint: 'Put a secret, or the real value, in its place.' };
  if (typeof value !== 'object' || value === null) return;
  for (const [key, item] of Object.entries(value))
    yield* maskedValues(spec, item, [...path, Array.isArray(value) ? Number(key) : key]);
}

export function ruleProblems(document: SpecDocument, spec: Spec): Problem[] {
  return [
    ...primaryRules(spec),
    ...nameRules(spec),
    ...versionRules(spec),
    ...hostRules(document, spec),
    ...collisionRules(spec),
    ...topologyRules(spec),
    ...quorumRules(document, spec),
    ...externalRules(spec),
    ...hbaRules(document),
    ...environmentRules(spec),
    ...maskedValues(spec, document, []),
  ];
}
