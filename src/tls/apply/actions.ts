import { isIP } from 'node:net';
import type { Context } from '../../apply/context.js';
import type { Inputs } from '../../host/shell.js';
import type { OperationOf } from '../../plan/plan.js';
import { allSettled } from '../../promises.js';
import { proxyLayout } from '../../routing/host/layout.js';
import { revealSecret } from '../../spec/secrets.js';
import { tlsScripts } from '../host/scripts.js';
import { parseCertificates } from '../observe/certificates.js';
import { parseKey, readCertificates } from '../observe/provided.js';
import { NEW_AUTHORITY, type Place, type TlsOperation } from '../plan/state.js';

/** Clients hold the CA's certificate, so it is made to outlast the cluster. */
const AUTHORITY_DAYS = 30 * 365;
const CERTIFICATE_DAYS = 2 * 365;

async function runAt(
  context: Context,
  { name, directory, proxy }: Place,
  script: string,
  inputs: Inputs,
): Promise<string> {
  const shell = proxy ? await context.machine(proxy) : context.control(name);
  // libpq reads the roots for each connection, so a balancer has nothing to reload.
  const unit = proxy?.kind === 'pooler' && proxyLayout(context.spec.name, proxy.kind).unit;
  return shell.run(script, { TLS_DIR: directory, RELOAD_UNIT: unit, ...inputs });
}

async function trust(context: Context, { authority, places }: OperationOf<'trust'>): Promise<void> {
  const inputs = { RENEW: authority?.make, SUBJECT: `/O=pgsteady/CN=${context.spec.name} CA`, DAYS: AUTHORITY_DAYS };
  const withKey = authority ? await runAt(context, authority.keptBy, tlsScripts.authority, inputs) : '';
  const certificate = parseCertificates(withKey).join('');
  await allSettled(
    places.map(async (place) => {
      const ROOTS = place.roots.map((root) => (root === NEW_AUTHORITY ? certificate : root)).join('');
      await runAt(context, place, tlsScripts.trust, {
        ROOTS,
        AUTHORITY: place.keepsAuthority && withKey,
        CLIENT_CA: place.clientCa,
      });
    }),
  );
}

async function certificate(context: Context, { place, source }: OperationOf<'certificate'>): Promise<void> {
  if ('signer' in source) {
    const { signer, names } = source;
    // A common name has room for 64 characters. Clients go by the alternative names.
    const REQUEST = await runAt(context, place, tlsScripts.request, { SUBJECT: `/CN=${names[0]?.slice(0, 64) ?? ''}` });
    const NAMES = names.map((name) => `${isIP(name) ? 'IP' : 'DNS'}:${name}`).join(', ');
    const CERTIFICATE = await runAt(context, signer, tlsScripts.sign, { REQUEST, NAMES, DAYS: CERTIFICATE_DAYS });
    await runAt(context, place, tlsScripts.certificate, { CERTIFICATE, PRIVATE_KEY: '' });
    return;
  }
  const key = parseKey(source, revealSecret(source.privateKey, context.config));
  await runAt(context, place, tlsScripts.certificate, {
    CERTIFICATE: readCertificates(`${source.key}.certificate`, source.certificate).join(''),
    PRIVATE_KEY: key.export({ type: 'pkcs8', format: 'pem' }).toString().trim(),
  });
}

export function changeTls(context: Context, operation: TlsOperation): Promise<void> {
  return operation.action === 'trust' ? trust(context, operation) : certificate(context, operation);
}
