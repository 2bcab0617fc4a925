// What automatic failover needs of the others.
import { type Needs, eventsOf } from '../../core/spec/needs.js';
import type { Spec } from '../../core/spec/spec.js';
import { REPMGR_ROLE } from '../../postgres/names.js';
import { type Role, serviceRole } from '../access/index.js';
import type { CertificateNeed } from '../tls/index.js';
import { failoverLayout, witnessLayout } from './host/layout.js';
import { REPMGR_DATABASE, type Witness, repmgrPackage } from './spec/spec.js';

/** An elected standby has the voters note its promotion through this role, which takes a superuser. */
export function repmgrRole(): Role {
  return { ...serviceRole(REPMGR_ROLE), superuser: true, replication: true };
}

export function certificateNeedOfWitness(spec: Spec, witness: Witness): CertificateNeed {
  return { holder: witness, role: 'member', reloadUnit: failoverLayout(witnessLayout(spec)).serverUnit };
}

export function repmgrNeeds(spec: Spec): Partial<Needs> {
  const { failover, postgres } = spec;
  const major = postgres.version ?? 0;
  const [inUse, witnesses] = [failover !== undefined, failover?.witness ? [failover.witness] : []];
  return {
    packages: inUse ? [repmgrPackage(major)] : [],
    libraries: inUse ? ['repmgr'] : [],
    serviceRoles: [{ role: repmgrRole(), inUse }],
    serviceDatabases: [{ name: REPMGR_DATABASE, inUse }],
    machines: witnesses.map((witness) => ({
      machine: witness,
      purpose: 'witness',
      packages: [`postgresql-${major}`, repmgrPackage(major)],
      ports: [witness.port],
      program: 'postgres',
    })),
    clients: witnesses,
    certificates: witnesses.map((witness) => certificateNeedOfWitness(spec, witness)),
    events: eventsOf('rejoin'),
  };
}
