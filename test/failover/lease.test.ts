// The guard's decisions about the lease.
import { expect, test } from 'vitest';
import { answered } from '../support/perl.ts';

const expectAnswers = (name, body, rows) =>
  expect(answered('capabilities/repmgr/guard', `use Lease '${name}';`, body, rows)).toEqual(rows);

/** At uptime 100, with `detectAfter: 5s`. A claim with no time is given by its age. */
function reading(files, epoch = 3) {
  const entries = Object.entries(files).map(([name, value]) => [
    name,
    typeof value === 'number' ? { text: `${value}\n` } : { text: '', ...value },
  ]);
  return { uptime: 100, epoch, files: Object.fromEntries(entries) };
}

test("another member's claim stands until it ends or is released", () =>
  expectAnswers('rival_in', 'rival_in($_[0], 1, 5)', [
    [reading({}), null],
    [reading({ 'claim.1': 104 }), null],
    [reading({ 'claim.2': 100.01 }), '2'],
    [reading({ 'claim.2': 100 }), null],
    [reading({ 'claim.2': 104, 'released.2': 104 }), null],
    [reading({ 'claim.2': 104.25, 'released.2': 104 }), '2'],
    [reading({ 'claim.2': 104, 'released.1': 104 }), '2'],
    [reading({ 'claim.2': { age: 0 } }), '2'],
    [reading({ 'claim.2': { age: 7 } }), null],
    [reading({ 'claim.boot': { age: 5 } }), 'boot'],
    [reading({ 'claim.boot': { age: -3600 } }), null],
  ]));

test('a vote counts from when it was asked for, and for less than the voter keeps it', () => {
  const vote = (files, more = {}) => ({
    reading: reading(files),
    id: 1,
    detect: 5,
    epoch: 3,
    asked: 50,
    answered: 51,
    counted_until: 0,
    ...more,
  });
  expectAnswers('counted_until', 'counted_until(%{ $_[0] })', [
    [vote({ 'claim.1': 105 }), 53.5],
    [vote({}), 0],
    [vote({ 'claim.1': 105, 'released.1': 105 }), 0],
    [vote({ 'claim.1': 105, 'claim.2': 101 }), 0],
    [vote({ 'claim.1': 105, 'claim.2': 105 }, { counted_until: 52 }), 53.5],
    [vote({ 'claim.1': 105, 'claim.2': 105 }, { counted_until: 50.5 }), 0],
    [vote({ 'claim.1': 105 }, { epoch: 2, counted_until: 52 }), 0],
  ]);
});

test('the lease lasts for as long as a majority of each list', () =>
  expectAnswers('deadline_of', 'deadline_of(@_)', [
    [[[1, 2, 3]], { 1: 30, 2: 20, 3: 10 }, 20],
    [[[1, 2, 3]], { 1: 30, 4: 30 }, 0],
    [[[1, 2, 3, 4]], { 1: 30, 2: 20, 3: 10 }, 10],
    [[[1, 2, 3, 4, 5]], { 1: 50, 2: 40, 3: 30, 4: 20 }, 30],
    [
      [
        [1, 2, 4],
        [1, 2, 3],
      ],
      { 1: 30, 2: 10, 4: 30 },
      10,
    ],
  ]));

test('whatever can take writes, or is about to, needs the lease', () => {
  const server = (facts) => ({ postmaster: 0, launcher: 0, candidate: 0, holder: 0, is_fenced: 0, ...facts });
  expectAnswers('claimant_in', 'claimant_in(%{ $_[0] })', [
    [server({}), 0],
    [server({ postmaster: 7 }), 7],
    [server({ launcher: 8 }), 8],
    [server({ is_fenced: 1, postmaster: 7 }), 0],
    [server({ is_fenced: 1, candidate: 9 }), 0],
    [server({ is_fenced: 1, postmaster: 7, candidate: 9 }), 9],
    [server({ is_fenced: 1, postmaster: 7, candidate: 9, is_promoting: 1 }), 7],
    [server({ is_fenced: 1, postmaster: 7, holder: 7 }), 7],
    [server({ is_fenced: 1, postmaster: 7, holder: 7, is_shut_down: 1 }), 0],
  ]);
});

test('nothing writes with no lease, unless a plan has waived that', () =>
  expectAnswers('next_move', "(next_move(map { $_ => 1 } split ' ', $_[0]))[0]", [
    ['holds_lease is_writable has_waited_enough', 'go'],
    ['holds_lease is_writable is_overdue is_waived is_entitled', 'stop'],
    ['holds_lease is_fenced is_left_half_promoted', 'stop'],
    ['is_writable', 'freeze'],
    ['is_writable is_entitled', 'freeze'],
    ['is_writable is_entitled has_waited_enough', 'stop'],
    ['is_writable has_waited_enough', 'expel'],
    ['has_waited_enough', 'expel'],
    ['is_entitled has_waited_enough', 'wait'],
    ['is_fenced has_waited_enough', 'wait'],
    ['is_writable is_entitled is_waived has_waited_enough', 'go'],
    ['is_writable is_entitled is_waived is_replaced', 'stop'],
    ['is_writable is_waived', 'freeze'],
  ]));

test('the watchdog is never put off past the margin', () =>
  expectAnswers('may_feed_watchdog', 'may_feed_watchdog(@_) ? 1 : 0', [
    [100, 3, 103.25, 1],
    [100, 3, 102, 1],
    [100, 3, 101.9, 0],
  ]));
