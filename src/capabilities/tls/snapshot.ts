// What a snapshot holds of certificates, which are public. No key is ever observed.
import * as z from 'zod';
import {
  type Forms,
  LEFT_OUT,
  type SnapshotPart,
  fields,
  flag,
  maybe,
  number,
  text,
  texts,
} from '../../core/snapshot/fields.js';
import { RENEWAL_PROGRAMS } from './host/renewal.js';
import { observeTls } from './observe/provided.js';
import type { CertificateFacts, ProvidedCertificate, TlsFacts, TlsObservation } from './observe/state.js';

function certificate(forms: Forms): z.ZodType<CertificateFacts> {
  return fields<CertificateFacts>({ print: text, names: texts, expires: number, root: maybe(forms.shared(text)) });
}

export function tlsFactsIn(forms: Forms): z.ZodType<TlsFacts> {
  const pem = forms.shared(text);
  const files = forms.files({ programs: RENEWAL_PROGRAMS, plain: /\.(?:service|timer)$/ });
  return fields<TlsFacts>({
    directory: text,
    authority: maybe(pem),
    authorityExpires: maybe(number),
    certificate: maybe(certificate(forms)),
    trust: z.array(pem),
    clientCa: maybe(pem),
    renewal: maybe(z.object({ files, running: flag })),
  });
}

export const tlsSnapshot: SnapshotPart = {
  serverFacts: (forms) => ({ tls: maybe(tlsFactsIn(forms)) }),
  clusterFacts: (forms) => ({
    tls: maybe(
      fields<TlsObservation>({
        now: number,
        roots: texts,
        clientCa: maybe(text),
        provided: forms.map(fields<ProvidedCertificate>({ facts: maybe(certificate(forms)), missingKey: LEFT_OUT })),
        problems: z.array(forms.message),
      }),
    ),
  }),
  // A renewed certificate is a change to review. Its file need not be in the checkout, though.
  readHere: (spec, { tls: stored }, isEdited) => {
    const here = observeTls(spec, undefined);
    const isElsewhere = here.problems.some((problem) => problem.includes('cannot be read')) && !isEdited('tls');
    return { tls: stored && isElsewhere ? stored : { ...here, now: stored?.now ?? here.now } };
  },
};
