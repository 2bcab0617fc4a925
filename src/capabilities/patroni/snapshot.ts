// What a snapshot holds of Patroni and etcd.
import * as z from 'zod';
import {
  LEFT_OUT,
  type SnapshotPart,
  byName,
  fields,
  flag,
  maybe,
  number,
  text,
  texts,
} from '../../core/snapshot/fields.js';
import { layout, machine } from '../../core/snapshot/servers.js';
import { identityInSnapshot } from '../tls/index.js';
import { HOOKS, LIBRARIES } from './host/programs.js';
import type { EtcdFacts, ObservedEtcd, Peer } from './observe/etcd.js';
import type { PatroniFacts, PatroniStatus } from './observe/member.js';
import type { EtcdMember } from './spec/spec.js';

const PLAIN_FILES = /\/(?:member\.yml|upstream\.yml|base\.conf|endpoints)$|^\/etc\/systemd\//;

export const patroniSnapshot: SnapshotPart = {
  serverFacts: (forms) => ({
    patroni: maybe(
      fields<PatroniFacts>({
        layout,
        version: maybe(text),
        lacks: texts,
        files: forms.files({ programs: { ...HOOKS, ...LIBRARIES }, plain: PLAIN_FILES }),
        secretsFit: flag,
        secretProblem: LEFT_OUT,
        identity: identityInSnapshot,
        inCharge: flag,
        unitsFit: flag,
        status: maybe(
          fields<PatroniStatus>({ holdsLease: flag, seesLeader: flag, reachesEtcd: flag, watchdogFailed: flag }),
        ),
        // A value that could be a secret was dropped as it was read.
        config: maybe(forms.shared(byName(text))),
        listen: maybe(text),
        strays: texts,
        formerUnit: maybe(text),
        portTaken: flag,
      }),
    ),
  }),
  clusterFacts: (forms) => {
    const facts = fields<EtcdFacts>({
      lacks: texts,
      files: z.enum(['none', 'fit', 'differ']),
      identity: identityInSnapshot,
      hasData: flag,
      keepsCrashing: maybe(flag),
      running: flag,
      startsAtBoot: flag,
      healthy: flag,
      clusterId: maybe(text),
      isFull: flag,
      peers: maybe(z.array(fields<Peer>({ url: text, isLearner: flag }))),
      taken: z.array(number),
    });
    const member = fields<ObservedEtcd>({
      member: machine<EtcdMember>({}),
      leaving: flag,
      facts: maybe(facts),
      message: maybe(forms.message),
    });
    return { etcd: maybe(z.array(member)) };
  },
};
