// TLS for a plan that reads no file and contacts no server. A provided certificate is known by where the spec has it.
import type { Spec } from '../../../core/spec/spec.js';
import type { TlsFacts, TlsObservation } from '../observe/state.js';
import { holderId, namesFor, pairFor, providedFor } from '../spec/holders.js';

export function blankTlsFacts(stateDir: string): TlsFacts {
  return { directory: `${stateDir}/tls`, trust: [] };
}

export function assumedTls(spec: Spec, now: number): TlsObservation {
  const { ca, clientCa } = spec.tls;
  const provided = providedFor(spec).flatMap((need) => {
    const [{ holder }, print] = [need, pairFor(spec, need)?.certificate];
    return print === undefined
      ? []
      : [[holderId(holder), { facts: { print, names: namesFor(spec, holder), expires: Infinity, root: ca } }] as const];
  });
  return { now, roots: ca === undefined ? [] : [ca], clientCa, provided: new Map(provided), problems: [] };
}
