// What a snapshot holds of automatic failover.
import * as z from 'zod';
import { electionSchema } from '../../core/observe/election.js';
import type { Observation } from '../../core/observe/state.js';
import type { Projection } from '../../core/plan/assumed.js';
import {
  type AllowList,
  type Forms,
  type SnapshotPart,
  fields,
  flag,
  maybe,
  number,
  text,
} from '../../core/snapshot/fields.js';
import { layout, machine } from '../../core/snapshot/servers.js';
import { tlsFactsIn } from '../tls/index.js';
import { FAILOVER_PROGRAMS } from './host/files.js';
import { heardSchema } from './observe/heard.js';
import {
  type DaemonFacts,
  type FailoverFacts,
  type ObservedWitness,
  type Registration,
  formerWitness,
} from './observe/members.js';
import type { Witness } from './spec/spec.js';

const PLAIN_FILES =
  /\/(?:cluster\.json|(?:repmgr|postgresql|pg_hba)\.conf)$|^\/etc\/(?:systemd|sudoers\.d|tmpfiles\.d)\//;

function member(forms: Forms): AllowList<FailoverFacts> {
  const registration = fields<Registration>({
    id: number,
    name: text,
    type: text,
    upstream: number.nullable(),
    active: flag,
    priority: number,
    location: text,
    link: text.transform((link) => forms.settingValue('conninfo', link)),
    slot: text.nullable(),
    configFile: text,
  });
  return {
    layout,
    files: forms.files({ programs: FAILOVER_PROGRAMS, plain: PLAIN_FILES }),
    passwordFits: flag,
    guarded: flag,
    daemon: z.enum(['running', 'starting', 'off']),
    repmgr: maybe(
      fields<DaemonFacts>({ registered: z.array(registration), current: flag, paused: flag, watches: maybe(number) }),
    ),
    holdsLease: maybe(flag),
    heard: maybe(heardSchema),
  };
}

export const repmgrSnapshot: SnapshotPart = {
  serverFacts: (forms) => ({ failover: maybe(fields<FailoverFacts>(member(forms))) }),
  clusterFacts: (forms) => {
    const facts = fields<NonNullable<ObservedWitness['facts']>>({
      ...member(forms),
      installed: flag,
      portTaken: flag,
      tls: tlsFactsIn(forms),
      election: maybe(electionSchema),
    });
    const witness = fields<ObservedWitness>({
      witness: machine<Witness>({}),
      leaving: flag,
      facts: maybe(facts),
      message: maybe(forms.message),
    });
    return { witnesses: maybe(z.array(witness)) };
  },
};

export function projectedFailover(projection: Projection): Partial<Observation> {
  const { spec, observation, blank, isUnknown, assumeNew } = projection;
  const lookedAt = ({ host, address }: Witness): ObservedWitness | undefined =>
    observation.witnesses?.find(
      ({ witness }) => (witness.host === host || witness.address === address) && !isUnknown(witness),
    );
  const staying = (blank.witnesses ?? []).map((empty) => {
    const found = lookedAt(empty.witness);
    if (!found) assumeNew(`the witness on ${empty.witness.host}`, empty.witness);
    return { ...(found ?? empty), witness: empty.witness, leaving: false };
  });
  const leaving = [formerWitness(spec, observation.servers) ?? []].flat().map((witness) => ({
    ...(lookedAt(witness) ?? { message: `${witness.host} was not looked at.` }),
    witness,
    leaving: true,
  }));
  // repmgr is asked only under a spec that has it.
  const servers = observation.servers.map((observed) =>
    observed.seen && observed.failover && !spec.failover
      ? { ...observed, failover: { ...observed.failover, repmgr: undefined } }
      : observed,
  );
  return { servers, witnesses: [...staying, ...leaving] };
}
