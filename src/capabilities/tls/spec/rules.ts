import type { Path, Problem } from '../../../core/spec/problem.js';
import type { SpecDocument } from '../../../core/spec/schema.js';
import type { Spec } from '../../../core/spec/spec.js';
import { certificateHolders, pairFor } from './spec.js';

function* providedRules({ tls }: SpecDocument, spec: Spec): Generator<Problem> {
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
  for (const holder of certificateHolders(spec).filter((each) => !pairFor(spec, each))) {
    const path = 'kind' in holder ? ['pooler', 'tls'] : ['servers', holder.name, 'tls'];
    yield {
      path,
      cause: `${holder.name} has no certificate.`,
      hint: 'Add `tls: { certificate, privateKey }` here, or one pair for all under the top-level `tls`.',
    };
  }
}

export function* tlsProblems(document: SpecDocument, spec: Spec): Generator<Problem> {
  const { mode, clientCa, names } = spec.tls;
  if (mode === 'provided') yield* providedRules(document, spec);
  const provided: Path[] = [
    ...(['ca', 'certificate', 'privateKey'] as const).filter((key) => document.tls[key]).map((key) => ['tls', key]),
    ...spec.servers.filter(({ tls }) => tls).map(({ name }) => ['servers', name, 'tls']),
    ...(spec.pooler?.tls ? [['pooler', 'tls']] : []),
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
