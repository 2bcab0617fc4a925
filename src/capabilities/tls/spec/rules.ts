import { hidersIn, isSetAnywhere, neverMatches } from '../../../core/plan/advice.js';
import type { Path, Problem } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { pairFor, providedFor } from './holders.js';
import type { TlsDocument } from './schema.js';

function* providedRules({ tls }: TlsDocument, spec: Spec): Generator<Problem> {
  if (tls.ca === undefined)
    yield { path: ['tls', 'ca'], cause: 'Standbys need the root that signed the certificates.', hint: 'Add `ca`.' };
  if ((tls.certificate === undefined) !== (tls.privateKey === undefined)) {
    yield {
      path: ['tls', tls.certificate === undefined ? 'certificate' : 'privateKey'],
      cause: 'A certificate and its key go together.',
      hint: 'Give both.',
    };
    return;
  }
  for (const { holder, pairPath: path = [] } of providedFor(spec).filter((need) => !pairFor(spec, need))) {
    yield {
      path,
      cause: `${holder.name} has no certificate.`,
      hint: 'Add `tls: { certificate, privateKey }` here, or one pair for all under the top-level `tls`.',
    };
  }
}

export function* tlsProblems(document: TlsDocument, spec: Spec): Generator<Problem> {
  const { mode, clientCa, names } = spec.tls;
  if (mode === 'provided') yield* providedRules(document, spec);
  const provided: Path[] = [
    ...(['ca', 'certificate', 'privateKey'] as const).filter((key) => document.tls[key]).map((key) => ['tls', key]),
    ...providedFor(spec).flatMap(({ pair, pairPath }) => (pair && pairPath ? [pairPath] : [])),
  ];
  for (const path of mode === 'provided' ? [] : provided)
    yield { path, inKey: true, cause: 'Only `tls.mode: provided` uses this.', hint: 'Set that, or remove this.' };
  if ((mode === 'off' || mode === 'unmanaged') && (clientCa !== undefined || names.length > 0)) {
    const path = ['tls', clientCa === undefined ? 'names' : 'clientCa'];
    yield {
      path,
      inKey: true,
      cause: `This has no effect while the mode is ${mode}.`,
      hint: 'Use the mode managed or provided, or remove this.',
    };
  }
  for (const [index, { method, options }] of spec.postgres.hba.entries()) {
    if (
      mode !== 'unmanaged' &&
      clientCa === undefined &&
      (method === 'cert' || options.some((option) => option.startsWith('clientcert=')))
    )
      yield {
        path: ['postgres', 'hba', index],
        cause: "No client's certificate could be checked.",
        hint: 'Add `tls.clientCa`.',
      };
  }
}

export function tlsSpecWarnings(spec: Spec): string[] {
  const { tls, postgres } = spec;
  if (tls.mode !== 'off' && (tls.mode !== 'unmanaged' || isSetAnywhere(spec, 'ssl', true))) return [];
  const hiders = hidersIn(spec);
  return postgres.hba.flatMap((rule, index) =>
    rule.type === 'hostssl' && !hiders[index] ? `${neverMatches(rule, index)} while TLS is off.` : [],
  );
}
