import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { expiredBy } from '../../src/backup/plan/expiry.ts';
import { parseSpec } from '../../src/spec/parse.ts';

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
