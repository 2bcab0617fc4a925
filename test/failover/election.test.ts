// The guard's decisions about an election.
import { expect, test } from 'vitest';
import { inPerl } from '../support/perl.ts';

const NAMES = ['a', 'b', 'c', 'd', 'e'];

/** The primary, a, is gone, and its standbys are level with what it last reported. `edit` changes that. */
function situation(count, isSynchronous, edit) {
  const names = NAMES.slice(0, count);
  const others = (name) => names.filter((other) => other !== name);
  const report = {
    server: 'a',
    epoch: 1,
    timeline: 1,
    position: 1000,
    since: 100,
    time: 1,
    level: 'on',
    names: isSynchronous ? `ANY 1 (${others('a')})` : '',
  };
  const roster = { epoch: 1, serial: 1, voters: names, maintenance: [] };
  const promotion = { epoch: 1, server: 'a', kind: 'build' };
  const members = names.map((name, index) => ({
    name,
    nodeName: name,
    id: index + 1,
    votes: 1,
    priority: 100,
    location: 'here',
    quorum: isSynchronous ? { count: 1, standbys: others(name) } : undefined,
    state:
      name === 'a'
        ? undefined
        : { standby: 1, timeline: 1, position: 1000, replayed: 1000, guard: {}, promotion, roster, reports: [report] },
  }));
  const cluster = { self: 'b', members, voterLists: [members.map(({ id }) => id)] };
  edit({
    ...Object.fromEntries(members.map((member) => [member.name, member])),
    cluster,
    report,
    roster,
    promotion,
    members,
  });
  return [cluster, ...members.filter(({ state }) => state)];
}

const gone = (...members) => members.forEach((member) => delete member.state);
const behind = (members, position) => members.forEach(({ state }) => state && (state.position = position));
const unheard = (members) => members.forEach(({ state }) => state && (state.reports = []));
const noted = (member, promotion) =>
  (member.state.promotion = { epoch: 2, from: { server: 'a', timeline: 1 }, ...promotion });
const [SYNC, ASYNC] = [true, false];

const CASES = [
  ['all is well', 3, SYNC, () => {}, /^b c, lossless/],
  ['asynchronous', 3, ASYNC, () => {}, /^b c, lossy/],
  ['the furthest goes first', 3, SYNC, ({ b }) => behind([b], 900), /^c b, lossless/],
  ['then the priority', 3, SYNC, ({ c }) => (c.priority = 200), /^c b/],
  ['one whose replay is blocked goes last', 3, SYNC, ({ b, c }) => (behind([c], 900), (b.state.blocked = 1)), /^c b/],
  [
    'and so does one that has much to replay',
    3,
    SYNC,
    ({ b, c, members }) => (behind(members, 1e8), (b.state.replayed = 5e7), (c.state.replayed = 1e8)),
    /^c b/,
  ],
  ['but not one that has little', 3, SYNC, ({ b }) => (b.state.replayed = 10), /^b c/],
  ['its guard is down', 3, SYNC, ({ b }) => delete b.state.guard, /^c, lossless/],
  ['its disk is full', 3, SYNC, ({ b }) => (b.state.guard.unfit = 'has a full disk'), /^c, lossless/],
  ['its replay is paused', 3, SYNC, ({ b }) => (b.state.paused = 1), /^c, lossless/],
  ['it has priority 0', 3, SYNC, ({ b }) => (b.priority = 0), /^c, lossless/],
  ['it has a delay', 3, ASYNC, ({ b }) => (b.delayed = 1), /^c, lossy/],
  ['it cascades', 3, ASYNC, ({ b }) => (b.upstream = 'c'), /^c, lossy/],
  [
    'only the report says that it is in maintenance',
    3,
    SYNC,
    ({ report, roster }) => (report.roster = { ...roster, serial: 2, maintenance: ['b'] }),
    /^c,/,
  ],
  [
    'a later record says that it no longer is',
    3,
    SYNC,
    ({ report, roster }) => (report.roster = { ...roster, serial: 0, maintenance: ['b'] }),
    /^b c,/,
  ],
  ['it has left', 3, ASYNC, ({ roster }) => (roster.voters = ['a', 'c']), /^c,/],
  [
    'none is fit',
    3,
    SYNC,
    ({ b, roster }) => (delete b.state.guard, roster.maintenance.push('c')),
    /^b has no guard running; c is in maintenance/,
  ],
  ['one that was expelled is neither elected', 3, ASYNC, ({ b }) => (b.state.was_expelled = 1), /^c, lossy/],
  ['nor a proof', 3, SYNC, ({ b }) => (b.state.was_expelled = 1), /^too few of b and c/],
  ['nor is one on a timeline that no promotion explains', 3, ASYNC, ({ b }) => (b.state.timeline = 2), /^c, lossy/],
  ['no majority', 3, ASYNC, ({ c }) => gone(c), /only b can be reached/],
  ['half is no majority', 4, ASYNC, ({ d }) => gone(d), /only b and c can be reached/],
  [
    'servers that do not vote do not count for',
    5,
    ASYNC,
    ({ c, cluster }) => (gone(c), (cluster.voterLists = [[1, 2, 3]])),
    /which is no majority/,
  ],
  ['nor against', 5, ASYNC, ({ d, e, cluster }) => (gone(d, e), (cluster.voterLists = [[1, 2, 3]])), /^b c,/],
  [
    'the old list counts while voters change',
    3,
    ASYNC,
    ({ cluster }) => cluster.voterLists.push([1, 2, 9]),
    /which is no majority/,
  ],
  ['it has missed a new voter', 3, ASYNC, ({ roster }) => (roster.voters = [...roster.voters, 'z']), /does not know z/],
  ['the whole location is lost', 3, ASYNC, ({ a }) => (a.location = 'east'), /location of a, "east"/],
  ['an apply', 3, SYNC, ({ c }) => (c.state.guard.applying = 1), /an apply is under way/],
  ['another primary', 3, ASYNC, ({ c }) => (c.state.standby = 0), /c answers as a primary/],
  [
    'an open switchover',
    5,
    ASYNC,
    ({ b, c }) => (gone(c), noted(b, { server: 'c', kind: 'switchover' })),
    /switchover to c is not decided/,
  ],
  [
    'one that was abandoned',
    3,
    SYNC,
    ({ b, c }) => (noted(b, { server: 'c', kind: 'switchover' }), noted(c, { epoch: 3, server: 'a', from: undefined })),
    /^b c, lossless/,
  ],
  [
    'its old primary comes back first',
    3,
    SYNC,
    ({ a, b, c }) => {
      a.state = { ...b.state, guard: { in_handover: 1 } };
      noted(c, { epoch: 3, server: 'a', kind: 'reinstated', from: undefined });
    },
    /^a is coming back/,
  ],
  ['a listed standby is missing', 5, SYNC, ({ e }) => gone(e), /too few of b, c, d and e/],
  [
    'the rule in force counts, not the spec',
    5,
    SYNC,
    ({ e, report }) => (gone(e), (report.names = 'ANY 2 (b, c, d, e)')),
    /^b c d, lossless/,
  ],
  ['remote_write', 3, SYNC, ({ report }) => (report.level = 'remote_write'), /^b c, lossy/],
  ['made asynchronous by hand', 3, SYNC, ({ report }) => (report.names = ''), /^b c, lossy/],
  [
    'and behind',
    3,
    SYNC,
    ({ report, members }) => ((report.level = 'local'), behind(members, 999)),
    /rule of a was changed/,
  ],
  [
    'and within maxLag',
    3,
    SYNC,
    ({ report, members, cluster }) => ((report.names = ''), behind(members, 999), (cluster.maxLag = 1)),
    /lossy/,
  ],
  [
    'changed back, with earlier commits missing',
    3,
    SYNC,
    ({ report, members }) => ((report.since = 950), behind(members, 900)),
    /rule of a was changed/,
  ],
  [
    'changed back, with all of those',
    3,
    SYNC,
    ({ report, members }) => ((report.since = 900), behind(members, 900)),
    /lossless/,
  ],
  [
    'the latest report counts',
    3,
    SYNC,
    ({ c, report }) => (c.state.reports = [{ ...report, time: 2, names: '' }]),
    /lossy/,
  ],
  ['a primary that was never heard', 3, SYNC, ({ members }) => unheard(members), /^b c, lossy/],
  ['and a listed standby is missing', 5, SYNC, ({ e, members }) => (gone(e), unheard(members)), /too few of/],
  ['no maxLag', 3, ASYNC, ({ members }) => behind(members, 1), /^b c, lossy/],
  ['at maxLag', 3, ASYNC, ({ members, cluster }) => (behind(members, 900), (cluster.maxLag = 100)), /^b c, lossy/],
  [
    'beyond it',
    3,
    ASYNC,
    ({ members, cluster }) => (behind(members, 899), (cluster.maxLag = 100)),
    /within failover.maxLag/,
  ],
  [
    'with no position to go by',
    3,
    ASYNC,
    ({ members, cluster }) => (unheard(members), (cluster.maxLag = 100)),
    /no voter has heard/,
  ],
  ['a winner was noted, and is a standby still', 3, SYNC, ({ b }) => noted(b, { server: 'c' }), /^b c, lossless/],
  [
    'a winner was noted, and is gone',
    5,
    SYNC,
    ({ b, e, report }) => (gone(e), (report.names = 'ANY 2 (b, c, d, e)'), noted(b, { server: 'e' })),
    /too few of a, b, c and d/,
  ],
  [
    'one has missed the last promotion',
    5,
    ASYNC,
    ({ b, c, e }) => (gone(e), noted(c, { server: 'e' }), (c.state.timeline = 2), behind([b], 2000)),
    /^c, lossy/,
  ],
];

const JUDGE = `my $situation = situation_of(@_);
  my @standbys = @{ $situation->{standbys} };
  objection_in($situation) // do {
    my ($furthest) = sort { $b->{state}{position} <=> $a->{state}{position} } @standbys;
    my $verdict = verdict_on($situation, $furthest->{state}, @standbys);
    join(' ', map { $_->{name} } candidates_in($situation)) . ($verdict->{lossless} ? ', lossless' : ', lossy');
  }`;

const outcomes = inPerl(
  'capabilities/repmgr/guard',
  'use Election qw(situation_of objection_in candidates_in verdict_on);',
  JUDGE,
  CASES.map(([, count, isSynchronous, edit]) => situation(count, isSynchronous, edit)),
);

test.for(CASES.map(([name, , , , expected], index) => [name, outcomes[index], expected]))(
  '%s',
  ([, outcome, expected]) => expect(outcome).toMatch(expected),
);
