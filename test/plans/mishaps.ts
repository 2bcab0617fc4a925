// What can be wrong with the parts of a cluster that the simulation does not model. Each edits an observation.
const anyServer = ({ servers }, random) => random.pick(servers.filter(({ seen }) => seen));

function onServer(edit) {
  return (observation, random) => edit(anyServer(observation, random), random);
}

function onAny(key, edit) {
  return (observation, random) => observation[key]?.length > 0 && edit(random.pick(observation[key]), random);
}

function unreachable(observation, random) {
  const observed = anyServer(observation, random);
  const unseen = { seen: false, server: observed.server, problem: 'unreachable', message: 'It is gone.' };
  observation.servers[observation.servers.indexOf(observed)] = unseen;
}

function stop(seen) {
  Object.assign(seen, { running: false, live: undefined });
}

function losePrimary({ servers }) {
  for (const seen of servers.filter(({ live }) => live)) {
    if (seen.live.inRecovery) seen.live.receiver = undefined;
    else stop(seen);
  }
}

function handBuilt({ servers }) {
  for (const seen of servers.filter(({ live }) => live)) {
    const [config, hba, ident] = ['postgresql', 'pg_hba', 'pg_ident'].map(
      (name) => `${seen.host.configDir}/${name}.conf`,
    );
    Object.assign(seen, { record: undefined, prepared: false, existingService: { unit: 'orders.service' } });
    seen.live.files = { config, hba, ident };
  }
}

const unseenMachine = (observed) => Object.assign(observed, { facts: undefined, message: 'It is gone.' });
const withFacts = (edit) => (observed) => observed.facts && edit(observed.facts);

export const MISHAPS = [
  unreachable,
  losePrimary,
  handBuilt,
  onServer(stop),
  onServer((seen) => (stop(seen), (seen.data = { kind: 'empty' }))),
  onServer(
    ({ live }) => live && (live.overrides = [{ role: 'app', database: 'orders', name: 'max_connections', value: '1' }]),
  ),
  onServer(({ backup }) => (backup.queue = { count: 9, oldest: 'A', since: 0, error: 'No space left on device' })),
  onServer(({ backup }) => (backup.files = {})),
  onServer(({ backup }) => (backup.repository = { kind: 'empty' })),
  onServer(({ backup }) => Object.assign(backup, { checkedTimeline: undefined, timers: {}, units: {} })),
  onServer(({ tls }) => tls.certificate && (tls.certificate = { ...tls.certificate, expires: 0 })),
  onServer((seen) => (seen.tls = { directory: seen.tls.directory, trust: [] })),
  onServer(({ failover }) => Object.assign(failover, { guarded: false, daemon: 'off' })),
  onServer(({ failover }) => failover.repmgr && (failover.repmgr.paused = true)),
  onServer(({ failover }) => (failover.files = {})),
  onServer(({ software }) => software && Object.assign(software, { replaced: true, packages: [], extensions: [] })),
  onServer((seen) => (seen.notifier = undefined)),
  onAny('proxies', unseenMachine),
  onAny(
    'proxies',
    withFacts((facts) => (facts.serving = false)),
  ),
  onAny(
    'proxies',
    withFacts((facts) => (facts.version = '1.18')),
  ),
  onAny(
    'proxies',
    withFacts((facts) => (facts.tls = { directory: facts.tls.directory, trust: [] })),
  ),
  onAny('witnesses', unseenMachine),
  onAny(
    'witnesses',
    withFacts((facts) => (facts.guarded = false)),
  ),
  ({ backups }) => backups.repositoryHost && (backups.repositoryHost = { seen: false, message: 'It is gone.' }),
  ({ access }) => access.catalog?.roles.delete('pgsteady_repmgr'),
  ({ access }) => Object.assign(access, { catalog: undefined, error: 'It has hung.' }),
  ({ access }) => access.unresolved.set('app', 'it is not set'),
  ({ secrets }) =>
    secrets.values.forEach((_value, key) => (secrets.values.delete(key), secrets.problems.set(key, 'unset'))),
];
