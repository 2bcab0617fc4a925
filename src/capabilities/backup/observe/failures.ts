// Names the cause of what pgBackRest reports.
import { linesOf } from '../../../text.js';
import type { Repository } from '../spec/spec.js';

function causeOf(text: string, { key, place, host, stanza, s3 }: Repository): string | undefined {
  const versions = /expected value '([^']+)' for greeting key 'version' but got '([^']+)'/.exec(text);
  if (versions)
    return `pgBackRest is ${versions[1] ?? ''} on one host and ${versions[2] ?? ''} on the other. It must be the same on all.`;
  if (/InvalidAccessKeyId|SignatureDoesNotMatch|AccessDenied|failed with 403/.test(text)) {
    const check = s3?.instanceRole
      ? "what the instance's role may do"
      : `${key}.s3.accessKey and secretKey, and what they may do`;
    return `${place} refuses the credentials. Check ${check}.`;
  }
  if (text.includes('NoSuchBucket')) return `The bucket of ${place} does not exist.`;
  if (/unable to verify certificate|unable to find hostname/.test(text))
    return `The certificate of the endpoint of ${place} is not trusted. Check ${key}.s3.endpoint and caFile.`;
  if (/unable to load info file[^]*(?:CryptoError|FormatError)/.test(text))
    return `${place} cannot be decrypted: ${key}.encryptionKey must be the key that it was made with, or absent if it had none.`;
  if (/do not match the database|system-id \d+ do(?:es)? not match/.test(text))
    return `${place} holds the backups of another cluster named "${stanza}", with another system identifier.`;
  if (/No space left on device|Disk quota exceeded/.test(text) && !/restore|Recovery/.test(text))
    return `${place} is full. Make room, or keep fewer backups.`;
  const lost = /ssh: .*|unable to (?:connect to|get address for) .*|timeout connecting to .*|no answer in \d+ s/.exec(
    text,
  );
  if (lost) return `${host && lost[0].startsWith('ssh') ? 'A host' : place} cannot be reached (${lost[0].trim()}).`;
  return undefined;
}

/** A cause that is known comes alone: pgBackRest's own words may hold a request's headers, or bytes of a file. */
export function explainFailure(text: string, repository: Repository | undefined): string {
  const cause = repository && causeOf(text, repository);
  return cause ?? [...new Set(linesOf(text).map((line) => line.trim().slice(0, 400)))].slice(0, 10).join('\n');
}
