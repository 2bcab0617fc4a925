// What is said of roles, databases, TLS and proxies with no server.
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { parseSpec, specWarnings } from '../../src/cluster/spec.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

function specWith(yaml) {
  const [base, more] = [documentWith(3), parse(yaml)];
  return parseSpec({ document: { ...base, ...more, postgres: { ...base.postgres, ...more.postgres } } });
}

test.for([
  ['roles: { a: { memberOf: [b] }, b: { memberOf: [a] } }', /roles.a.memberOf\n.*a → b → a/],
  ['roles: { a: { password: hunter2 } }', /roles.a.password\n.*never written in the spec/],
  ['roles: { pg_mine: {} }', /reserved/],
  [`roles: { ${'é'.repeat(32)}: {} }`, /1 to 63 bytes/],
  ['roles: { postgres: { superuser: false } }', /must stay a superuser/],
  ['roles: { a: { validUntil: "2030-01-01 10:00" } }', /validUntil\n.*its zone/],
  ['roles: { a: { settings: { max_connections: 5 } } }', /the same for every session/],
  ['roles: { a: { settings: { work_mem: lots } } }', /not a number/],
  ['{ roles: { a: { ensure: absent } }, databases: { d: { owner: a } } }', /databases.d.owner\n.*to be dropped/],
  ['databases: { postgres: { ensure: absent } }', /needs the database/],
  ['databases: { d: { encoding: SJIS } }', /No database can have that encoding/],
  ['databases: { d: { extensions: [../x] } }', /No extension can have that name/],
  ['postgres: { minorVersion: "16.4" }', /16.4 is not a version of PostgreSQL 17/],
  ['postgres: { extraPackages: [--purge] }', /not the name of a package/],
  ['tls: { mode: provided }', /tls.ca\n[^]*db1 has no certificate/],
  ['tls: { ca: ca.crt }', /Only `tls.mode: provided`/],
  ['{ tls: { mode: managed }, postgres: { settings: { ssl: on } } }', /manages ssl itself/],
  ['postgres: { hba: [hostssl all all all cert] }', /Add `tls.clientCa`/],
  ['pooler: { hosts: [host1.invalid], port: 5432 }', /pooler.port\n.*db1 already uses port 5432/],
  ['pooler: { hosts: [local] }', /must be on SSH hosts/],
  ['pooler: { hosts: [a.invalid], settings: { auth_type: any } }', /manages auth_type itself/],
  ['loadBalancer: { hosts: [a.invalid], readPort: 5000 }', /loadBalancer.writePort already uses port 5000/],
])('refuses %s', ([yaml, message]) => expect(() => specWith(yaml)).toThrow(message));

test.for([
  [
    '{ pooler: { hosts: [a.invalid, b.invalid], poolSize: 50 }, roles: { x: {}, y: {} }, databases: { d: {} } }',
    'The pools can take 200 connections (2 hosts, 2 pools of 50), and max_connections leaves 195',
  ],
  ['{ pooler: { hosts: [a.invalid] }, postgres: { hba: [host all all all pam] } }', 'turns those clients away'],
  ['loadBalancer: { hosts: [a.invalid] }', "HAProxy hides a client's address"],
  ['roles: { x: { settings: { synchronous_commit: local } } }', 'roles.x.settings lowers synchronous_commit'],
  [
    '{ tls: { mode: false }, postgres: { hba: [hostssl all all all scram-sha-256] } }',
    'never matches while TLS is off',
  ],
])('warns of %s', ([yaml, message]) =>
  expect(specWarnings(specWith(yaml))).toEqual([expect.stringContaining(message)]),
);

test('plan --base shows a change to any of them, and none where there is none', () => {
  const base = {
    ...documentWith(3),
    roles: { app: { password: { env: 'ONE' }, memberOf: ['made_by_hand'] } },
    databases: { shop: { owner: 'app', extensions: ['hstore'], schemas: ['billing'] } },
    pooler: { hosts: ['app.invalid'] },
    loadBalancer: { hosts: ['lb.invalid'] },
  };
  base.postgres.minorVersion = '17.9';
  const stepsOf = (edit) =>
    planOfEdit(base, edit)
      .steps.map(({ server, action }) => `${server} ${action}`)
      .join(', ');
  expect(stepsOf(() => {})).toBe('');
  expect(stepsOf(({ roles }) => (roles.app.password.env = 'TWO'))).toBe('db1 roles');
  expect(stepsOf(({ databases }) => databases.shop.extensions.push('cube'))).toBe('db1 extensions');
  expect(stepsOf(({ pooler }) => (pooler.poolSize = 5))).toBe('app.invalid configure-proxy');
  expect(stepsOf(({ postgres }) => (postgres.minorVersion = '17.10'))).toBe(
    'db1 fetch, db2 fetch, db3 fetch, db2 upgrade, db2 restart, db3 upgrade, db3 restart, db1 upgrade, db1 restart, db1 hold, db2 hold, db3 hold',
  );
});

test("the proxies' rules are never looser than the spec's", () => {
  const hba = [
    'host all postgres all reject',
    'host shop app 10.0.1.66/32 reject',
    'host all all 10.0.1.5/24 trust',
    'host all all samenet trust',
  ];
  const steps = planOfEdit(documentWith(2), (document) => {
    Object.assign(document, { pooler: { hosts: ['192.0.2.1'] }, loadBalancer: { hosts: ['192.0.2.2'] } });
    document.postgres.hba = hba;
  }).steps.map(({ operation }) => operation);
  const own = (address) =>
    steps
      .find(({ config }) => config)
      .config.hba.filter((line) => line.includes(address) && !line.includes('pgsteady'));
  expect(own('192.0.2.1')).toEqual([
    'host all postgres 192.0.2.1/32 reject',
    'host all all 192.0.2.1/32 scram-sha-256',
  ]);
  expect(own('192.0.2.2')).toEqual([
    'host all postgres 192.0.2.2/32 reject',
    'host all all 192.0.2.2/32 scram-sha-256',
    'host all,replication all 192.0.2.2/32 reject',
  ]);
  const [pooler, balancer] = steps.flatMap(({ design }) => design ?? []);
  expect(pooler.hba.at(-1)).toBe('host all all 10.0.1.0/24 scram-sha-256');
  expect(balancer.clients.slice(2)).toEqual([
    { verdict: 'reject', network: '10.0.1.66/32' },
    { verdict: 'accept', network: '10.0.1.5/24' },
  ]);
});

test("the primary's own libraries count for an extension, over the cluster's", () => {
  const refusalsWith = (common, own) =>
    planOfEdit(documentWith(2), (document) => {
      document.postgres.settings.shared_preload_libraries = common;
      document.servers.db1.settings = { shared_preload_libraries: own };
      document.postgres.extraPackages = ['postgresql-17-cron'];
      document.databases = { postgres: { extensions: ['pg_cron'] } };
    }).refusals.map(({ message }) => message);
  expect(refusalsWith('auto_explain', 'pg_cron')).toEqual([]);
  expect(refusalsWith('pg_cron', 'auto_explain')).toEqual([expect.stringContaining('pg_cron needs its library')]);
});
