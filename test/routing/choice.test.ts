// A tracker's decisions, and what a pooler's version changes.
import { expect, test } from 'vitest';
import { proxyLayout } from '../../src/capabilities/routing/host/layout.ts';
import { poolerFiles } from '../../src/capabilities/routing/host/pooler-files.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { inPerl } from '../support/perl.ts';
import { documentWith } from '../support/specs.ts';

const primary = (epoch, timeline) => ({ status: 'primary', epoch, timeline });
const standby = (upstream = '') => ({ status: 'standby', upstream });
const [silent, unknown, full] = ['silent', 'unknown', 'full'].map((status) => ({ status }));

/** The choice so far, what a, b and c say, and then the choice and the route. */
const CASES = [
  ['a stray promotion', 'a 1 1', [primary(1, 1), primary(1, 2), standby('a')], 'a a'],
  ['with no standby left', 'a 1 1', [primary(1, 1), primary(1, 2), silent], 'a a'],
  ['while the primary is dialled again', 'a 1 1', [unknown, primary(1, 2), silent], 'a a'],
  ['while it has no free connections', 'a 1 1', [full, primary(1, 2), silent], 'a a'],
  ['while a standby streams from it', 'a 1 1', [silent, primary(1, 2), standby('a')], 'a a'],
  ['once none does', 'a 1 1', [silent, primary(1, 2), standby()], 'b b'],
  ['the old primary returns', 'b 1 2', [primary(1, 1), primary(1, 2), standby('a')], 'b b'],
  ['and the new one goes', 'b 1 2', [primary(1, 1), silent, standby('a')], 'b b'],
  ['an apply keeps the old one', 'b 1 2', [primary(2, 1), primary(1, 2), standby('a')], 'a a'],
  ['an apply names it', 'a 0 0', [primary(1, 1), primary(1, 2), silent], 'a a'],
  ['and the stray one answers first', 'a 0 0', [unknown, primary(1, 2), silent], 'a a'],
  ['a recorded failover, from a primary that runs on', 'a 1 1', [primary(1, 1), primary(2, 2), standby('a')], 'b b'],
  ['a switchover', 'a 2 1', [standby('b'), primary(2, 2), standby('a')], 'b b'],
  ['half-way through one', 'a 2 1', [standby(), standby(), standby()], 'a none'],
  ['a proxy that has missed one, and a stray since', 'a 1 1', [silent, primary(2, 3), primary(2, 2)], 'c c'],
  ['the standbys show which', 'a 1 1', [standby('b'), primary(2, 3), primary(2, 2)], 'b b'],
  ['a full server that a standby streams from', 'a 1 1', [silent, full, standby('b')], 'a b'],
  ['a full server that none does', 'a 1 1', [silent, full, standby()], 'a a'],
  ['the only one that is there', 'a 1 1', [silent, full, silent], 'a b'],
  ['two full ones', 'a 1 1', [silent, full, full], 'a a'],
];

const outcomes = inPerl(
  'capabilities/routing/tracker',
  'use Choice qw(next_choice route_for);',
  `my %before;
   @before{qw(id epoch timeline)} = split ' ', shift;
   my $choice = next_choice(\\%before, @_);
   "$choice->{id} " . route_for($choice, @_)`,
  CASES.map(([, choice, servers]) => [choice, ...servers.map((server, index) => ({ id: 'abc'[index], ...server }))]),
);

test.for(CASES.map(([name, , , expected], index) => [name, outcomes[index], expected]))('%s', ([, outcome, expected]) =>
  expect(outcome).toBe(expected),
);

test.for([
  ['1.18', []],
  ['1.20', []],
  ['1.21', ['auth_dbname', 'max_prepared_statements']],
  ['1.23', ['auth_dbname', 'max_prepared_statements']],
  ['1.24', ['auth_dbname']],
])('PgBouncer %s is given %j', ([version, expected]) => {
  const { pooler } = parseSpec({ document: { ...documentWith(2), pooler: { hosts: ['app.invalid'] } } });
  const files = poolerFiles(
    proxyLayout('orders', 'pooler'),
    { pooler, routes: [], hba: [], certified: false },
    version,
  );
  expect(files['pgbouncer.ini'].match(/^(?:auth_dbname|max_prepared_statements)\b/gm) ?? []).toEqual(expected);
});
