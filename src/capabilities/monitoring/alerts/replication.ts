// Who takes writes, and who follows.
import { enabledSubscriptions } from '../../logical/index.js';
import { type Alert, type Subject, atBothLevels, primaries } from './alert.js';

/** A server whose own metrics are missing, and from which a standby streams. */
function unseenUpstreams({ own }: Subject): string {
  const upstreams = `label_replace(max by (cluster, upstream) (${own('streaming')}), "server", "$1", "upstream", "(.*)")`;
  return `(max by (cluster, server) (${upstreams}) unless on (server) ${own('answers')})`;
}

export function roleAlerts(subject: Subject): Alert[] {
  const [{ own, series }, primary, section] = [subject, primaries(subject), 'Roles'];
  return [
    {
      name: 'NoPrimary',
      severity: 'critical',
      section,
      when: `group by (cluster) (${series('up')}) unless on () ${primary} unless on () ${unseenUpstreams(subject)}`,
      summary: 'no server takes writes',
      comesWithApply: true,
    },
    {
      name: 'SeveralPrimaries',
      severity: 'critical',
      section,
      when: `count by (cluster) ${primary} > 1`,
      summary: 'more than one server takes writes',
    },
    {
      name: 'PrimaryUnseen',
      severity: 'warning',
      section,
      when: `${unseenUpstreams(subject)} unless on () ${primary}`,
      summary: 'no primary can be seen, though standbys stream from {server}',
      comesWithApply: true,
    },
    {
      name: 'UnexpectedPrimary',
      severity: 'warning',
      section,
      when: `${own('primary_wanted')} == 0 and ${primary}`,
      summary: '{server} is the primary, and the spec names another',
      comesWithApply: true,
    },
  ];
}

export function quorumAlerts({ own }: Subject): Alert[] {
  const [required, present, section] = [own('quorum_required'), own('quorum_present'), 'Quorum'];
  return [
    {
      name: 'QuorumWeakened',
      severity: 'critical',
      section,
      when: `${required} < ${own('quorum_wanted')}`,
      summary: 'commits on {server} wait for fewer standbys than the spec asks for',
      comesWithApply: true,
    },
    {
      name: 'WritesStall',
      severity: 'critical',
      section,
      when: `${present} < ${required}`,
      summary: 'too few standbys can confirm commits, so writes on {server} stall',
      comesWithApply: true,
    },
    {
      name: 'NoSpareStandby',
      severity: 'warning',
      section,
      when: `${present} == ${required} and ${own('quorum_listed')} > ${required} > 0`,
      summary: 'the loss of one more standby would stall writes on {server}',
      comesWithApply: true,
    },
  ];
}

export function standbyAlerts(subject: Subject): Alert[] {
  const [{ own, members }, primary, section] = [subject, primaries(subject), 'Standbys'];
  const heldBack = `(${members('member_delay_seconds')} > 0 or ${own('dumping')} == 1)`;
  const streaming = `(${own('streaming')} or ${own('standby_lag_bytes')})`;
  const needsNoStream = `(${heldBack} or ${members('member_from_archive')} == 1)`;
  const excused = `(${primary} or ${streaming} or ${unseenUpstreams(subject)} or (${needsNoStream} and on (server) ${own('answers')} == 1))`;
  const missing = `(min by (cluster, server) (${members('member_wanted')}) == 1 unless on (server) ${excused})`;
  const ofPrimary = (metric: 'timeline' | 'wal_position_bytes'): string =>
    `on () group_left max(${own(metric)} and ${primary})`;
  const lag = (measured: string): string => `max by (cluster, server) (${measured}) unless on (server) ${heldBack}`;
  // Two hosts are not read at the same moment, so this is only for a standby that no sender speaks for.
  const lagOfUnserved = `-(${own('replay_position_bytes')} - ${ofPrimary('wal_position_bytes')}) unless on (server) ${streaming}`;
  return [
    {
      name: 'StandbyDown',
      severity: 'warning',
      section,
      when: missing,
      summary: '{server} neither takes writes nor streams',
      comesWithApply: true,
    },
    {
      name: 'AllStandbysDown',
      severity: 'critical',
      section,
      when: `group by (cluster) ${missing} and on () ${primary} unless on () ${streaming}`,
      summary: 'no standby streams',
      comesWithApply: true,
    },
    {
      name: 'StandbyAhead',
      severity: 'critical',
      section,
      // One that streams may only have been looked at later than its primary.
      when: `${own('wal_position_bytes')} > ${ofPrimary('wal_position_bytes')} and ${own('timeline')} == ${ofPrimary('timeline')} unless on (server) ${streaming}`,
      summary: '{server} holds WAL that the primary has lost',
    },
    {
      name: 'ReplayPaused',
      severity: 'warning',
      section,
      when: `${own('replay_paused')} == 1 unless on (server) ${heldBack}`,
      summary: 'replay is paused on {server}',
    },
    ...atBothLevels(subject, {
      name: 'Lag',
      measure: 'lag',
      section,
      value: lag(`${own('standby_lag_bytes')} or (${lagOfUnserved})`),
      summary: '{server} is at least {limit} behind',
      comesWithApply: true,
    }),
    ...atBothLevels(subject, {
      name: 'LagTime',
      measure: 'lag-time',
      section,
      value: lag(own('standby_lag_seconds')),
      summary: 'replay on {server} is at least {limit} behind',
      comesWithApply: true,
    }),
  ];
}

export function slotAlerts({ own }: Subject): Alert[] {
  const section = 'Slots';
  return [
    {
      name: 'SlotUnused',
      severity: 'warning',
      section,
      when: `${own('slot_unused')} == 1`,
      summary: 'the slot {slot} on {server} is not in use, and keeps WAL',
      comesWithApply: true,
    },
    {
      name: 'SlotLost',
      severity: 'warning',
      section,
      when: `${own('slot_lost')} == 1`,
      summary: 'the slot {slot} on {server} keeps no WAL, so its reader may be unable to catch up',
      comesWithApply: true,
    },
  ];
}

export function subscriptionAlerts(subject: Subject): Alert[] {
  const [{ own, spec }, section] = [subject, 'Subscriptions'];
  if (enabledSubscriptions(spec).length === 0) return [];
  return [
    {
      name: 'SubscriptionDown',
      severity: 'critical',
      section,
      when: `${own('subscription_running')} == 0`,
      summary: 'the subscription {subscription} in {database} is failing, disabled or gone',
      comesWithApply: true,
    },
    ...atBothLevels(subject, {
      name: 'SubscriptionLag',
      measure: 'lag-time',
      section,
      value: own('subscription_lag_seconds'),
      summary: 'the subscription {subscription} in {database} is at least {limit} behind',
      comesWithApply: true,
    }),
  ];
}
