// Failover on a cluster that no server was asked about.
import type { Observation } from '../../../core/observe/state.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Layout } from '../../../core/server/layout.js';
import type { Spec } from '../../../core/spec/spec.js';
import { blankTlsFacts, heldBy } from '../../tls/index.js';
import { witnessLayout } from '../host/layout.js';
import type { FailoverFacts, ObservedWitness } from '../observe/members.js';
import type { Witness } from '../spec/spec.js';
import { repmgrState } from './state.js';

/** `build` is the draft that built the base spec. */
export function assumedFailover(layout: Layout, build?: Draft, member?: Node | Witness): FailoverFacts {
  const files = member && build && repmgrState(build).files.get(member);
  if (!files) return { layout, files: {}, passwordFits: false, guarded: false, daemon: 'off' };
  return {
    layout,
    files,
    passwordFits: true,
    guarded: true,
    daemon: 'running',
    repmgr: { registered: repmgrState(build).registered ?? [], current: true, paused: false },
  };
}

export function assumedWitnesses(spec: Spec, build?: Draft): ObservedWitness[] {
  const [own, old] = [spec.failover?.witness, build?.spec.failover?.witness];
  const observed = (witness: Witness, leaving: boolean): ObservedWitness => {
    const same = witness.host === old?.host ? old : undefined;
    return {
      witness,
      leaving,
      facts: {
        ...assumedFailover(witnessLayout(spec), build, same),
        installed: same !== undefined,
        portTaken: false,
        tls: (build && same && heldBy(build, same)) ?? blankTlsFacts(witnessLayout(spec).stateDir),
      },
    };
  };
  return [...(own ? [observed(own, false)] : []), ...(old && old.host !== own?.host ? [observed(old, true)] : [])];
}

export function witnessesAfterUpgrade(_observation: Observation, { spec }: Draft): Partial<Observation> {
  const witnesses = assumedWitnesses(spec).map((blank) => ({
    ...blank,
    facts: blank.facts && { ...blank.facts, installed: true },
  }));
  return { witnesses };
}
