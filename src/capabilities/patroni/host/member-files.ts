// A server's files for Patroni. pgsteady's own configuration stays as it is, and Patroni's postgresql.conf includes it.
import { stringify } from 'yaml';
import { linkIn } from '../../../core/plan/links.js';
import { type Layout, layoutInputs } from '../../../core/server/layout.js';
import { type Server, type Spec, lagsByDesign } from '../../../core/spec/spec.js';
import { type Files, managedFile, unitText } from '../../../host/files.js';
import { type Inputs, assignments } from '../../../host/shell.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { renderSettings } from '../../../postgres/conf-file.js';
import { REPLICATION_ROLE } from '../../../postgres/names.js';
import { quoteLiteral } from '../../../postgres/quote.js';
import { type Patroni, isDirect, isLossless, mayBeElected, mayConfirm } from '../spec/spec.js';
import { bracketed, etcdLayout, patroniLayout } from './layout.js';
import { HOOKS, LIBRARIES } from './programs.js';

export interface MemberDesign {
  spec: Spec;
  patroni: Patroni;
  server: Server;
  layout: Layout;
  /** What libpq needs in order to verify the other servers. */
  security: Record<string, string>;
}

/** Python reads YAML 1.1, in which `off` is no text. */
export function yamlFile(content: object): string {
  return managedFile([stringify(content, { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false }).trimEnd()]);
}

function etcdSection({ patroni: { ownEtcd, usersEtcd }, layout }: MemberDesign): object {
  const { directory, tlsDir } = patroniLayout(layout);
  if (ownEtcd) {
    const hosts = ownEtcd.members.map(({ address }) => `${bracketed(address)}:${ownEtcd.port}`);
    return { protocol: 'https', hosts, cacert: `${tlsDir}/root.crt`, cert: `${tlsDir}/member.pem` };
  }
  const { endpoints = [], ca, caFile, certFile, keyFile, user } = usersEtcd ?? {};
  return {
    protocol: endpoints[0]?.split(':')[0],
    hosts: endpoints.map((url) => url.replace(/^\w+:\/\//, '')),
    cacert: ca === undefined ? caFile : `${directory}/etcd-root.crt`,
    cert: certFile,
    key: keyFile,
    username: user,
  };
}

function postgresqlSection({ spec, patroni, layout, security }: MemberDesign): object {
  const { directory } = patroniLayout(layout);
  const { onStart, onStop, onRestart, onReload, onRoleChange = '' } = patroni.callbacks;
  const login = { username: REPLICATION_ROLE, ...security };
  return {
    data_dir: layout.dataDir,
    config_dir: layout.configDir,
    bin_dir: layout.binDir,
    bin_name: { postgres: `${directory}/postgres`, pg_rewind: `${directory}/pg_rewind` },
    custom_conf: `${directory}/base.conf`,
    pgpass: `${layout.stateDir}/work/patroni.pgpass`,
    use_unix_socket: true,
    use_unix_socket_repl: true,
    authentication: { superuser: { username: 'postgres' }, replication: login, rewind: login },
    callbacks: {
      on_start: onStart,
      on_stop: onStop,
      on_restart: onRestart,
      on_reload: onReload,
      on_role_change: `${directory}/on-role-change ${onRoleChange}`.trim(),
    },
    // The rest outranks whatever someone puts into etcd.
    use_pg_rewind: patroni.rejoins && isLossless(spec),
    remove_data_directory_on_rewind_failure: false,
    remove_data_directory_on_diverged_timelines: false,
    // Patroni deletes the data before a clone, and again if that fails. This method does neither, and copies nothing.
    create_replica_methods: ['left_to_pgsteady'],
    left_to_pgsteady: { command: '/bin/true', keep_data: true, no_params: true },
    pg_hba: [],
    pg_ident: [],
  };
}

function memberFile(design: MemberDesign): string {
  const { spec, patroni, server, layout } = design;
  const { api, watchdog, settings } = patroni;
  const { tlsDir } = patroniLayout(layout);
  const [certfile, cacert] = [`${tlsDir}/member.pem`, `${tlsDir}/root.crt`];
  return yamlFile({
    scope: patroni.scope,
    namespace: patroni.namespace,
    name: server.name,
    log: { level: settings.log_level?.toUpperCase() ?? 'INFO' },
    restapi: {
      listen: `*:${api.port}`,
      connect_address: `${bracketed(server.address)}:${api.port}`,
      certfile: api.tls ? certfile : undefined,
    },
    // Members verify each other only if they have a certificate to show.
    ctl: api.tls ? { cacert, certfile } : undefined,
    etcd3: etcdSection(design),
    postgresql: postgresqlSection(design),
    watchdog: watchdog
      ? { mode: watchdog.required ? 'required' : 'automatic', device: watchdog.device }
      : { mode: 'off' },
    tags: {
      ...(mayBeElected(spec, server) ? { failover_priority: Math.max(1, server.priority) } : { nofailover: true }),
      nosync: !mayConfirm(spec, server) || undefined,
      noloadbalance: lagsByDesign(server) || undefined,
    },
  });
}

/** A cascade moves in the step that gives the server these settings. */
export function upstreamFile({ servers }: Spec, server: Server, settings: Settings): string {
  if (server.fromArchive && !settings.primary_conninfo) return yamlFile({ tags: { nostream: true } });
  const upstream = servers.find(({ name }) => name === server.upstream);
  const { hosts } = linkIn(settings);
  const dialsIt = upstream && hosts.every((host) => host === upstream.address);
  return yamlFile({ tags: dialsIt ? { replicatefrom: upstream.name } : {} });
}

/** pgsteady's link to the upstream is for when Patroni is gone. Until then, a standby with no leader must dial no one. */
function baseConf({ configDir, stateDir }: Layout): string {
  return managedFile(
    renderSettings({
      include: `${configDir}/pgsteady.base.conf`,
      include_if_exists: `${stateDir}/work/lossless.conf`,
      primary_conninfo: '',
      primary_slot_name: '',
    }),
  );
}

function apiUrl({ api }: Patroni): string {
  return `${api.tls ? 'https' : 'http'}://127.0.0.1:${api.port}`;
}

function hooks({ spec, patroni, server, layout }: MemberDesign): Files {
  const { BIN_DIR, DATA_DIR, CONFIG_DIR, STATE_DIR, WORK_DIR, LOG_FILE, BOOT_PASS, SESSION_OPTIONS } =
    layoutInputs(layout);
  const direct = spec.servers.filter((each) => isDirect(spec, each) && !lagsByDesign(each));
  const own: Partial<Record<string, Inputs>> = {
    'lacks-wal': { ROLE: REPLICATION_ROLE },
    postgres: { START_PERMIT: BOOT_PASS },
    'note-promotion': {
      SESSION_OPTIONS,
      OWN_NAME: quoteLiteral(server.name),
      DIRECT_MEMBERS: isLossless(spec) && `array[${direct.map(({ name }) => quoteLiteral(name)).join(', ')}]`,
    },
    watch: { LEASE: patroni.detectSeconds, API_URL: apiUrl(patroni) },
  };
  const common = { BIN_DIR, DATA_DIR, CONFIG_DIR, STATE_DIR, WORK_DIR, LOG_FILE };
  return Object.fromEntries(
    Object.entries(HOOKS).map(([name, program]) => [
      name,
      `#!/bin/bash\n${managedFile([assignments({ ...common, ...own[name] }), program])}`,
    ]),
  );
}

function units({ spec, patroni, layout }: MemberDesign): Files {
  const { directory, unit, watchUnit, marker } = patroniLayout(layout);
  const debianUnit = String(layoutInputs(layout).UNIT);
  const mounts = [layout.dataDir, layout.walDir].flatMap((path) => (path ? `"${path.replaceAll('%', '%%')}"` : []));
  const common = [`ConditionPathExists=${marker}`, 'StartLimitIntervalSec=0'];
  return {
    [`${debianUnit}.d/patroni.conf`]: unitText({ Unit: [`ConditionPathExists=!${marker}`] }),
    [unit]: unitText({
      Unit: [
        'Description=Patroni',
        `After=network.target ${debianUnit} ${etcdLayout(spec.name).unit}`,
        `RequiresMountsFor=${mounts.join(' ')}`,
        ...common,
      ],
      Service: [
        'User=postgres',
        ...(patroni.watchdog ? [`ExecStartPre=-+/bin/chown postgres ${patroni.watchdog.device}`] : []),
        `ExecStart=patroni ${directory}/conf`,
        'ExecReload=/bin/kill -HUP $MAINPID',
        // PostgreSQL outlives a Patroni that is killed, and the next one takes it over.
        'KillMode=process',
        'Restart=always',
        'TimeoutStopSec=60',
        'OOMPolicy=continue',
        'OOMScoreAdjust=-900',
        'Environment=PG_OOM_ADJUST_FILE=/proc/self/oom_score_adj',
        `EnvironmentFile=-${layout.debianDir ?? ''}/environment`,
      ],
      Install: ['WantedBy=multi-user.target'],
    }),
    [watchUnit]: unitText({
      Unit: ['Description=Stops a primary whose Patroni has gone silent', ...common],
      Service: [`ExecStart=${directory}/watch`, 'Restart=always', 'OOMScoreAdjust=-900'],
      Install: ['WantedBy=multi-user.target'],
    }),
  };
}

export function under(directory: string, files: Files): Files {
  return Object.fromEntries(Object.entries(files).map(([name, text]) => [`${directory}/${name}`, text]));
}

/** By path. `settings` are those that pgsteady has written for the server. */
export function memberFiles(design: MemberDesign, settings: Settings): Files {
  const { spec, patroni, server, layout } = design;

  return {
    ...under(patroniLayout(layout).directory, {
      ...LIBRARIES,
      ...hooks(design),
      'base.conf': baseConf(layout),
      endpoints: `${apiUrl(patroni)} ${bracketed(server.address)} ${server.name}\n`,
      'conf/member.yml': memberFile(design),
      'conf/upstream.yml': upstreamFile(spec, server, settings),
    }),
    ...under('/etc/systemd/system', units(design)),
  };
}
