// A plan and a guard must agree on what a rule for commits proves.
import { expect, test } from 'vitest';
import { FLUSHING_LEVELS, holdsEveryCommit, parseQuorum } from '../../src/postgres/quorum.ts';
import { answered } from '../support/perl.ts';

/** synchronous_standby_names, synchronous_commit, the standbys that are cut off and compared, and whether nothing is lost. */
const PROOFS = [
  ['ANY 1 (b, c)', 'on', 'b c', true],
  ['ANY 1 (b, c)', 'on', 'b', false],
  ['ANY 1 (b, c)', 'on', 'b d', false],
  ['ANY 1 (b, c)', 'on', 'b b', false],
  ['ANY 2 (b, c)', 'on', 'c', true],
  ['ANY 2 (b, c)', 'on', '', false],
  ['ANY 2 (b, c, d, e)', 'on', 'b c e', true],
  ['ANY 2 (b, c, d, e)', 'on', 'b e', false],
  ['any 3(b,c,d,e)', 'on', 'b e', true],
  ['FIRST 1 (b, c)', 'on', 'b', false],
  ['FIRST 1 (b, c)', 'on', 'c b', true],
  ['2 (b, c, d)', 'on', 'c d', true],
  ['b, c', 'on', 'b', false],
  ['b', 'on', 'b', true],
  ['ANY 1 ("B", "c, d", "e""f")', 'on', 'b c d', false],
  ['ANY 2 ("B", "e""f")', 'on', 'e"f', true],
  ['ANY 1 ("B", c)', 'on', 'b C', true],
  ['ANY 1 (b, b, c)', 'on', 'b c', true],
  ['ANY 1 (b, c, receiver)', 'on', 'b c', false],
  ['ANY 2 (b, *)', 'on', 'b c', false],
  ['*', 'on', '*', false],
  ['', 'on', 'b c', false],
  [' ', 'on', 'b c', false],
  ['ANY 1 (b, c)', 'remote_apply', 'b c', true],
  ['ANY 1 (b, c)', 'remote_write', 'b c', false],
  ['ANY 1 (b, c)', 'local', 'b c', false],
  ['ANY 1 (b, c)', 'off', 'b c', false],
];

test("the plan's proof", () => {
  const proves = (names, level, present) => {
    const quorum = parseQuorum(names);
    return quorum !== undefined && FLUSHING_LEVELS.includes(level) && holdsEveryCommit(quorum, present.split(' '));
  };
  expect(PROOFS.map(([names, level, present]) => [names, level, present, proves(names, level, present)])).toEqual(
    PROOFS,
  );
});

test("the guard's proof", () => {
  const proves = `my $quorum = quorum_in(@_[0, 1]);
    $quorum && waits_for_flush($_[1]) && holds_every_commit($quorum, split ' ', $_[2]) ? \\1 : \\0`;
  expect(
    answered(
      'capabilities/repmgr/guard',
      'use Proof qw(quorum_in waits_for_flush holds_every_commit);',
      proves,
      PROOFS,
    ),
  ).toEqual(PROOFS);
});

test('a rule counts from where it was first seen, and afresh once it may have been another', () => {
  const before = { names: 'b', level: 'on', timeline: 1, loaded: 5, seen: 10, since: 100 };
  const rows = [
    [{ seen: 99 }, 100],
    [{ loaded: 6, seen: 10.3 }, 100],
    [{ loaded: 6, seen: 12 }, 200],
    [{ names: 'c' }, 200],
    [{ level: 'off' }, 200],
    [{ timeline: 2 }, 200],
  ].map(([change, since]) => [before, { ...before, position: 200, ...change }, since]);
  expect(answered('capabilities/repmgr/guard', "use Proof 'rule_since';", 'rule_since(@_)', rows)).toEqual(rows);
});
