// TLS for a plan that reads no file and contacts no server. A provided certificate is known by where the spec has it.
import type { Spec } from '../../../core/spec/spec.js';
import type { TlsFacts, TlsObservation } from '../observe/state.js';
import { certificateHolders, holderId, namesFor, pairFor } from '../spec/spec.js';

export function blankTlsFacts(stateDir: string): TlsFacts {
  return { directory: `${stateDir}/tls`, trust: [] };
}

export function assumedTls(spec: Spec, now: number): TlsObservation {
  const { ca, clientCa } = spec.tls;
  const provided = certificateHolders(spec).flatMap((holder) => {
    const print = pairFor(spec, holder)?.certificate;
    return print === undefined
      ? []
      : [[holderId(holder), { facts: { print, names: namesFor(spec, holder), expires: Infinity, root: ca } }] as const];
  });
  return { now, roots: ca === undefined ? [] : [ca], clientCa, provided: new Map(provided), problems: [] };
}
