// The key `tls`, and a server's or a pooler's own certificate.
import * as z from 'zod';
import { choice, hostName, secret } from '../../../core/spec/fields.js';
import type { SpecDocument } from '../../../core/spec/schema.js';

export const PEM_START = '-----BEGIN ';

const pem = (): z.ZodString => z.string().min(1);

const pair = {
  certificate: pem().describe('The certificate and any intermediates: a PEM file, or the text itself.'),
  privateKey: secret.describe('Its key, in PEM with no passphrase.'),
};

export const keyPairSchema = z.strictObject(pair);

const tlsSchema = z.strictObject({
  mode: choice(['managed', 'provided', 'unmanaged', 'off'])
    .optional()
    .describe(
      'Who makes the certificates. By default `managed`; or `unmanaged` if the cluster was adopted, or its settings have `ssl`.',
    ),
  names: z.array(hostName()).default([]).describe('More names that clients dial, for every certificate.'),
  ca: pem()
    .optional()
    .describe('With `provided`: the root that signed the certificates, as a PEM file or the text itself.'),
  certificate: pair.certificate
    .optional()
    .describe('With `provided`: for each server and pooler with no `tls` of its own.'),
  privateKey: pair.privateKey.optional(),
  clientCa: pem().optional().describe('The roots that sign the certificates of clients, for the hba method `cert`.'),
});

export const tlsKeys = {
  tls: tlsSchema.prefault({}).describe('Certificates for the servers and poolers. TLS is on by default.'),
};

export const tlsServerKeys = {
  tls: keyPairSchema.optional().describe('With `tls.mode: provided`, its own certificate.'),
};

export type TlsDocument = SpecDocument<typeof tlsKeys, typeof tlsServerKeys>;
