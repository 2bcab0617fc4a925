import { type Needs, eventsOf } from '../../../core/spec/needs.js';
import type { Spec } from '../../../core/spec/spec.js';

export function backupNeeds({ archive, backup }: Spec): Partial<Needs> {
  const { host, secrets, path, s3 } = backup?.repository ?? {};
  const archiveOff = {
    name: 'archive_mode',
    value: 'off',
    cause: 'With archive_mode off, nothing is archived.',
    hint: 'Remove it. The plan restarts the servers for that.',
  };
  return {
    ownedSettings: [
      { names: /^archive_(?:command|library)$/, hint: 'Use `archive.command`, or `backup`.' },
      { names: /^restore_command$/, hint: 'Use `archive.restoreCommand`, or `backup`.' },
      { names: /^recovery_target/, hint: 'Use `restore.target`.' },
      // With no archive it still ends segments, for whoever receives WAL.
      ...(archive ? [{ names: /^archive_timeout$/, hint: 'Use `archive.timeout`.' }] : []),
    ],
    forbiddenValues: archive ? [archiveOff] : [],
    commands: [{ owner: 'archive', environment: archive?.environment, isSetting: true }],
    secrets: secrets?.encryptionKey ? [{ key: 'backup.repository.encryptionKey', source: secrets.encryptionKey }] : [],
    machines: host
      ? [
          {
            machine: host,
            purpose: 'repository',
            packages: ['pgbackrest'],
            ports: [],
            directory: s3 ? undefined : path,
          },
        ]
      : [],
    sshPeers: host ? [host] : backup?.from === 'standby' ? ['servers'] : [],
    events: [...eventsOf('drill', 'archive'), 'backup-overdue'],
  };
}
