import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { expiredBy } from '../../src/capabilities/backup/plan/expiry.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

const BASE = 'name: orders\nprimary: db1\npostgres: { version: 17 }\nservers: { db1: { host: one.invalid } }\n';
const backup = (keys) => `backup: { repository: { path: /srv/backups }, ${keys} }`;
const cron = (line) => backup(`schedules: [{ type: full, cron: "${line}" }]`);
const restore = (keys) => `restore: { from: { name: orders, repository: { path: /srv/backups } }, ${keys} }`;

test.for([
  [cron('0 2 * *'), 'backup.schedules[0].cron\n  A cron line has five fields, and this has 4'],
  [cron('0 24 * * *'), '"24" is not an hour, which is from 0 to 23'],
  [cron('0 2 * * sunday'), '"sunday" is not a day of the week'],
  [cron('0 2 * * fri-mon'), 'runs backwards'],
  [cron('5/10 * * * *'), 'as in 5-59/10'],
  [cron('*/0 * * * *'), 'is zero'],
  [cron('0 0 30 2 *'), 'would never fire'],
  [cron('@reboot'), '@reboot is not one of'],
  [backup('timeZone: Europe/Berln'), 'backup.timeZone\n  This is not a time zone'],
  [backup('timeZone: PST'), 'not a time zone'],
  [backup('retention: { full: 2, age: 30d }'), 'by count or by age'],
  [backup('retention: { age: 36h }'), 'whole number of days'],
  [backup('drill: { server: db2 }'), 'No server is named "db2"'],
  [backup('drill: { timeout: soon }'), 'backup.drill.timeout\n  This is not a duration'],
  [backup('version: 2.50'), 'Write it in quotes'],
  [backup('settings: { archive-push-queue-max: 1GB }'), 'throws WAL away'],
  [backup('settings: { repo1-retention-archive: 1 }'), 'Use `backup.retention`'],
  [backup('settings: { expire-auto: y }'), 'Use `backup.retention`'],
  [backup('settings: { repo1-path: /elsewhere }'), '"repo1-path" is not among the options'],
  [backup('settings: { archive-asinc: y }'), 'Did you mean "archive-async"?'],
  [backup('settings: { io-timeout: "60\\nrepo1-retention-full=1" }'), 'backup.settings.io-timeout'],
  ['backup: { repository: { s3: { bucket: b, accessKey: { env: A } } } }', '`secretKey` is missing'],
  ['backup: { repository: { s3: { bucket: b, instanceRole: true, accessKey: { env: A } } } }', 'no key is used'],
  ['backup: { repository: {} }', 'has no place'],
  ['backup: { repository: { path: backups } }', 'must be absolute'],
  ['backup: { repository: { path: /var/lib/postgresql/17/orders/backups } }', 'belongs to a server'],
  ['backup: { repository: { path: /b, encryptionKey: hunter2 } }', 'A secret is never written in the spec'],
  ['backup: { repository: { host: -oProxyCommand=x } }', 'not a host name'],
  ['archive: { timeout: 1min }', 'WAL has nowhere to go'],
  [`${backup('')}\narchive: { directory: /wal }`, 'With `backup`, WAL goes to its repository'],
  ['archive: { command: "true" }', 'Put %p in it'],
  ['archive: { command: "cp %p /wal", keep: 7d }', 'Only a `directory` is pruned'],
  [restore('target: { time: "2026-03-01 09:30:00" }'), 'restore.target.time\n  This is not a time with a zone'],
  [restore('target: { xid: 900 }'), 'Name one in `restore.backup`'],
  [restore('target: { lsn: 0/3000000, name: x }'), 'The target has lsn and name'],
  [`${restore('')}\n${backup('')}`, 'would archive into the backups of "orders"'],
])('refuses %s', ([keys, message]) => {
  expect(() => parseSpec({ document: parse(BASE + keys) })).toThrow(message);
});

test('retention by age keeps the last full backup that is too old, and a count takes its dependants along', () => {
  const day = 86_400_000;
  const backups = [
    ['aF', 'full', 1],
    ['aF_1D', 'differential', 2],
    ['aF_2I', 'incremental', 3, ['aF', 'aF_1D']],
    ['bF', 'full', 10],
    ['cF', 'full', 20],
  ].map(([label, type, ended, needs = []]) => ({ label, type, ended: ended * day, needs }));
  const expired = (retention) => expiredBy(retention, backups, 21 * day);
  expect([expired({}), expired({ full: 3 }), expired({ days: 15 })]).toEqual([[], [], []]);
  expect([expired({ full: 2 }), expired({ days: 5 })]).toEqual([0, 1].map(() => ['aF', 'aF_1D', 'aF_2I']));
  expect(expired({ differential: 2 })).toEqual(['aF_1D', 'aF_2I']);
});

// Only the files are looked at: to use the role, pgBackRest would dial the cloud's metadata address.
test('an instance role is configured with no key', () => {
  const { steps } = planOfEdit(documentWith(2), (document) => {
    document.backup = { repository: { s3: { bucket: 'backups', instanceRole: true } } };
  });
  const sites = steps.filter(({ action }) => action === 'configure-backup').map(({ operation }) => operation);
  expect(sites.map(({ files, secrets }) => [files['pgbackrest.conf'].match(/^repo1-s3-key.*/gm), secrets])).toEqual([
    [['repo1-s3-key-type=auto'], []],
    [['repo1-s3-key-type=auto'], []],
  ]);
});

test.for([
  ['7d', '36h', 'older than 36 hours. So far it is kept for 7 days.'],
  [undefined, '30d', 'older than 30 days. So far it is kept for ever.'],
  ['7d', '30d', undefined],
  ['7d', undefined, undefined],
])('archive.keep from %s to %s', ([before, after, refusal]) => {
  const base = { ...documentWith(2), archive: { directory: "/mnt/it's 100% wal", keep: before } };
  const { refusals } = planOfEdit(base, ({ archive }) => (archive.keep = after));
  expect(refusals.map(({ message }) => message)).toEqual(refusal ? [expect.stringContaining(refusal)] : []);
});

test('a plan gives archive.keep in words, and warns that m is no month', () => {
  const { steps, warnings } = planOfEdit(documentWith(2), (document) => {
    document.archive = { directory: '/mnt/wal', keep: '3m' };
  });
  expect(steps.find(({ action }) => action === 'configure-backup').reason).toContain('WAL is kept for 3 minutes');
  expect(warnings.map(({ message }) => message)).toContain(
    'archive.keep is 3 minutes: the unit m is a minute, not a month. For 3 months, write 93d.',
  );
});
