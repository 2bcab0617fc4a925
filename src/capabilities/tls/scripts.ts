import identityProbeLib from './identity/probe-lib.sh';
import authority from './scripts/authority.sh';
import certificate from './scripts/certificate.sh';
import probe from './scripts/probe.sh';
import renew from './scripts/renew.sh';
import renewal from './scripts/renewal.sh';
import request from './scripts/request.sh';
import sign from './scripts/sign.sh';
import lib from './scripts/tls-lib.sh';
import trust from './scripts/trust.sh';

export const tlsScripts = {
  authority: lib + authority,
  certificate: lib + certificate,
  identityProbeLib,
  lib,
  probe,
  renew: lib + renew,
  renewal,
  request: lib + request,
  sign: lib + sign,
  trust: lib + trust,
};
