// What a server can run out of, and what would keep it from starting.
import { type Alert, type Subject, atBothLevels, primaries } from './alert.js';

export function resourceAlerts(subject: Subject): Alert[] {
  const [{ own }, section] = [subject, 'Resources'];
  return [
    {
      name: 'NoFreeConnections',
      severity: 'critical',
      section,
      when: `${own('free_connections')} <= 0`,
      summary: '{server} has no free connections, so new clients are turned away',
    },
    ...atBothLevels(subject, {
      name: 'DiskFull',
      measure: 'disk-free',
      section,
      value: own('disk_free_percent'),
      summary: '{server} has at most {limit} of its disk free',
    }),
    ...atBothLevels(subject, {
      name: 'FewFreeSenders',
      measure: 'free-senders',
      section,
      value: own('free_senders'),
      summary: '{server} has at most {limit} WAL senders free',
    }),
    ...atBothLevels(subject, {
      name: 'FewFreeSlots',
      measure: 'free-slots',
      section,
      value: own('free_slots'),
      summary: '{server} has at most {limit} replication slots free',
    }),
    ...atBothLevels(subject, {
      name: 'Wraparound',
      measure: 'xid-age',
      section,
      value: `${own('xid_age')} and ${primaries(subject)}`,
      summary: 'the oldest transaction id on {server} is at least {limit} old',
    }),
    ...atBothLevels(subject, {
      name: 'CertificateExpiry',
      measure: 'certificate-expiry',
      section: 'Certificates',
      value: `${own('certificate_expiry_timestamp_seconds')} - time()`,
      summary: 'the certificate of {holder} on {host} expires within {limit}, or is gone',
    }),
  ];
}

export function settingAlerts({ own }: Subject): Alert[] {
  const section = 'Settings';
  return [
    {
      name: 'WouldNotStart',
      severity: 'critical',
      section,
      when: `${own('start_faults')} > 0`,
      summary: '{server} would not start again',
    },
    {
      name: 'SettingsOverridden',
      severity: 'warning',
      section,
      when: `${own('overridden_settings')} > 0`,
      summary: '{server} has settings from its command line, and not as its files say',
      comesWithApply: true,
    },
  ];
}
