// Reads certificates, and follows their chains.
import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import type { ProbePart } from '../../../core/observe/probe.js';
import type { Probe } from '../../../core/observe/sections.js';
import { linesOf } from '../../../text.js';
import { tlsScripts } from '../scripts.js';
import type { CertificateFacts, TlsFacts } from './state.js';

export const TLS_PROBE: ProbePart = { script: tlsScripts.probe, inputs: {} };

/** Throws if one is damaged. */
export function parseCertificates(pem: string): X509Certificate[] {
  return (pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []).map(
    (block) => new X509Certificate(block),
  );
}

export function readableCertificates(pem = ''): X509Certificate[] {
  try {
    return parseCertificates(pem);
  } catch {
    return []; // The next apply writes it again.
  }
}

function isSignedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  return (
    (issuer.ca || issuer.fingerprint256 === certificate.fingerprint256) &&
    certificate.checkIssued(issuer) &&
    certificate.verify(issuer.publicKey)
  );
}

/** From the first certificate up to a root that is trusted and signs itself, as OpenSSL demands; or empty. */
export function pathOf([leaf, ...intermediates]: X509Certificate[], trusted: X509Certificate[]): X509Certificate[] {
  const path = leaf ? [leaf] : [];
  for (let last = leaf; last;) {
    const signed = last;
    const root = trusted.find((issuer) => isSignedBy(signed, issuer) && isSignedBy(issuer, issuer));
    if (root) return [...path, root];
    last = [...intermediates, ...trusted].find((issuer) => !path.includes(issuer) && isSignedBy(signed, issuer));
    if (last) path.push(last);
  }
  return [];
}

export function factsOf(
  chain: X509Certificate[],
  trusted: X509Certificate[],
  names: string[],
): CertificateFacts | undefined {
  const [leaf] = chain;
  if (!leaf) return undefined;
  const path = pathOf(chain, trusted);
  return {
    print: chain.map(({ fingerprint256 }) => fingerprint256).join(),
    names: names.filter(
      (name) => (isIP(name) && leaf.checkIP(name)) || leaf.checkHost(name, { partialWildcards: false }),
    ),
    expires: Math.min(...[leaf, ...path].map(({ validTo }) => Date.parse(validTo))),
    root: path.at(-1)?.toString(),
  };
}

function renewalOf(probe: Probe): TlsFacts['renewal'] {
  const files = [...probe]
    .filter(([name]) => name.startsWith('renewal:'))
    .map(([name, text]) => [name.slice('renewal:'.length), text] as const);
  if (files.length === 0) return undefined;
  const timer = linesOf(probe.get('renewal-timer') ?? '').sort();
  return { files: Object.fromEntries(files), running: timer.join() === 'ActiveState=active,UnitFileState=enabled' };
}

export function tlsFactsOf(probe: Probe, stateDir: string, names: string[]): TlsFacts {
  const trusted = readableCertificates(probe.get('tls/trust.crt'));
  const [authority] = readableCertificates(probe.get('tls/authority.pem'));
  return {
    directory: `${stateDir}/tls`,
    authority: authority?.toString(),
    authorityExpires: authority && Date.parse(authority.validTo),
    certificate: factsOf(
      readableCertificates(probe.get('tls/server.pem')),
      authority ? [authority, ...trusted] : trusted,
      names,
    ),
    trust: trusted.map(String),
    clientCa: probe.get('tls/clients.crt'),
    renewal: renewalOf(probe),
  };
}
