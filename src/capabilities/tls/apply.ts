import { posix } from 'node:path';
import type { Actions, Context } from '../../core/apply/context.js';
import type { OperationOf } from '../../core/plan/plan.js';
import { fileInputs } from '../../host/files.js';
import { revealSecret } from '../../host/secrets.js';
import type { Inputs } from '../../host/shell.js';
import { allSettled } from '../../promises.js';
import { AUTHORITY_DAYS } from './host/lifetimes.js';
import { nameInputs, renewalPaths } from './host/renewal.js';
import { parseCertificates } from './observe/certificates.js';
import { parseKey, readCertificates } from './observe/provided.js';
import { NEW_AUTHORITY, type Place, type TlsOperation } from './plan/state.js';
import { tlsScripts } from './scripts.js';

async function runAt(
  context: Context,
  { name, directory, machine, reloadUnit }: Place,
  script: string,
  inputs: Inputs,
): Promise<string> {
  const shell = machine ? await context.machine(machine) : context.control(name);
  return shell.run(script, { TLS_DIR: directory, RELOAD_UNIT: reloadUnit, ...inputs });
}

async function trust(context: Context, { authority, places }: OperationOf<'trust'>): Promise<void> {
  const inputs = { CHANGE: authority?.change, SUBJECT: `/O=pgsteady/CN=${context.spec.name} CA`, DAYS: AUTHORITY_DAYS };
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
    const { signer, names, days } = source;
    const inputs = { ...nameInputs(names), DAYS: days };
    const REQUEST = await runAt(context, place, tlsScripts.request, inputs);
    const CERTIFICATE = await runAt(context, signer, tlsScripts.sign, { ...inputs, REQUEST });
    await runAt(context, place, tlsScripts.certificate, { CERTIFICATE, PRIVATE_KEY: '' });
    return;
  }
  const key = parseKey(source, revealSecret(source.privateKey, context.config));
  await runAt(context, place, tlsScripts.certificate, {
    CERTIFICATE: readCertificates(`${source.key}.certificate`, source.certificate).join(''),
    PRIVATE_KEY: key.export({ type: 'pkcs8', format: 'pem' }).toString().trim(),
  });
}

async function renewal(context: Context, server: string, { directory, files }: OperationOf<'renewal'>): Promise<void> {
  const paths = renewalPaths(directory);
  await context.control(server).run(tlsScripts.renewal, {
    ...fileInputs(files),
    PATHS: Object.values(paths).join('\n'),
    TIMER: posix.basename(paths.timer),
  });
}

export const tlsActions: Actions<TlsOperation> = {
  trust: { run: trust },
  certificate: { run: certificate },
  renewal: { run: (context, operation, { server }) => renewal(context, server, operation) },
};
