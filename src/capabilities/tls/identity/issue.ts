// Gives the members of a group their certificates.
import type { Context } from '../../../core/apply/context.js';
import type { Machine } from '../../../host/machine.js';
import type { Inputs } from '../../../host/shell.js';
import { allSettled } from '../../../promises.js';
import { AUTHORITY_DAYS } from '../host/lifetimes.js';
import { nameInputs } from '../host/renewal.js';
import { readableCertificates } from '../observe/certificates.js';
import { tlsScripts } from '../scripts.js';
import install from './install.sh';
import { namesOfMember } from './observe.js';
import sign from './sign.sh';

export interface IdentityPlace {
  machine: Machine;
  directory: string;
  /** The user who may read its key. */
  owner: string;
  /** It gets the root's key too. */
  canSign: boolean;
}

export interface Issue {
  signer: IdentityPlace;
  places: IdentityPlace[];
}

/** No key but the root's leaves its machine. Nothing renews them, so they last as long as the root. */
export async function issueIdentities(context: Context, group: string, { signer, places }: Issue): Promise<void> {
  const runAt = async ({ machine, directory }: IdentityPlace, script: string, inputs: Inputs): Promise<string> =>
    (await context.machine(machine)).run(script, { TLS_DIR: directory, DAYS: AUTHORITY_DAYS, ...inputs });
  const SUBJECT = `/O=pgsteady/CN=${context.spec.name} ${group} CA`;
  const authority = await runAt(signer, tlsScripts.authority, { CHANGE: '', SUBJECT });
  await allSettled(
    places.map(async (place) => {
      const names = nameInputs(namesOfMember(place.machine));
      const REQUEST = await runAt(place, tlsScripts.request, names);
      await runAt(place, tlsScripts.lib + install, {
        CERTIFICATE: await runAt(signer, tlsScripts.lib + sign, { ...names, REQUEST }),
        ROOT: readableCertificates(authority).join(''),
        AUTHORITY: place.canSign && authority,
        OWNER: place.owner,
      });
    }),
  );
}
