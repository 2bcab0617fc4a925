// The options of pgBackRest that `backup.settings` passes on. pgBackRest itself judges their values, on each host.
import { didYouMean } from '../../../text.js';

/** They tune speed, patience and logging. None can lose WAL, delete a backup or move the repository. */
export const TUNING_OPTIONS = [
  'archive-async',
  'archive-timeout',
  'buffer-size',
  'compress-level',
  'compress-level-network',
  'db-timeout',
  'io-timeout',
  'log-level-file',
  'manifest-save-threshold',
  'protocol-timeout',
  'repo1-block',
  'repo1-bundle-limit',
  'repo1-bundle-size',
  'repo1-s3-kms-key-id',
  'repo1-storage-upload-chunk-size',
  'resume',
  'sck-keep-alive',
  'start-fast',
  'tcp-keep-alive-count',
  'tcp-keep-alive-idle',
  'tcp-keep-alive-interval',
];

interface Fault {
  cause: string;
  hint: string;
}

const REFUSED: [names: RegExp, fault: Fault][] = [
  [
    /^archive-(?:push-)?queue-max$/,
    {
      cause: 'Past that size, pgBackRest throws WAL away and says that it is archived.',
      hint: 'Remove it. To keep up with more WAL, use archive-async and `backup.parallelism`.',
    },
  ],
  [/retention|^expire/, { cause: 'It decides which backups are deleted.', hint: 'Use `backup.retention`.' }],
  [/^process-max$/, { cause: 'pgsteady sets this option.', hint: 'Use `backup.parallelism`.' }],
  [/^compress(?:-type)?$/, { cause: 'pgsteady sets this option.', hint: 'Use `backup.compression`.' }],
  [/^backup-standby$/, { cause: 'pgsteady sets this option.', hint: 'Use `backup.from`.' }],
];

export function optionFault(name: string): Fault | undefined {
  if (TUNING_OPTIONS.includes(name)) return undefined;
  return (
    REFUSED.find(([names]) => names.test(name))?.[1] ?? {
      cause: `"${name}" is not among the options of pgBackRest that can be set here.`,
      hint: didYouMean(name, TUNING_OPTIONS) ?? `They are ${TUNING_OPTIONS.join(', ')}.`,
    }
  );
}

/** As pgBackRest spells it. YAML has more words for a boolean. */
export function optionValue(name: string, value: string | number | boolean): string {
  const word = String(value);
  if (name === 'log-level-file') return value === false ? 'off' : word;
  if (/^(?:true|yes|on)$/i.test(word)) return 'y';
  return /^(?:false|no|off)$/i.test(word) ? 'n' : word;
}
