// Patroni and etcd where no server is asked.
import type { Observation } from '../../../core/observe/state.js';
import type { Assumptions, Projection } from '../../../core/plan/assumed.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Spec } from '../../../core/spec/spec.js';
import { NO_IDENTITY } from '../../tls/index.js';
import { BLANK_ETCD, type ObservedEtcd, formerEtcdMembers } from '../observe/etcd.js';
import { blankPatroniFacts } from '../observe/member.js';
import type { EtcdMember } from '../spec/spec.js';
import { patroniOf, patroniState } from './state.js';

function orNone(members: ObservedEtcd[]): ObservedEtcd[] | undefined {
  return members.length > 0 ? members : undefined;
}

/** `build` is the draft that built the base spec. */
function assumedEtcd(spec: Spec, build?: Draft): ObservedEtcd[] | undefined {
  const [own = [], old = []] = [spec, build?.spec].map((each) => each?.patroni?.ownEtcd?.members);
  const observed = (member: EtcdMember, leaving: boolean): ObservedEtcd => ({
    member,
    leaving,
    facts: (build && patroniState(build).etcd.get(member.address)) ?? BLANK_ETCD,
  });
  const former = old.filter(({ address }) => !own.some((member) => member.address === address));
  return orNone([...own.map((member) => observed(member, false)), ...former.map((member) => observed(member, true))]);
}

function project({ spec, observation, blank, isUnknown, isEdited, assume }: Projection): Partial<Observation> {
  const lookedAt = ({ address }: EtcdMember): ObservedEtcd | undefined =>
    observation.etcd?.find(({ member }) => member.address === address && !isUnknown(member));
  const staying = (blank.etcd ?? []).map((empty) => {
    const found = lookedAt(empty.member);
    if (!found) assume(`${empty.member.host} has no etcd yet, and its ports for one are free`);
    return { ...(found ?? empty), member: empty.member, leaving: false };
  });
  const leaving = formerEtcdMembers(spec, observation.servers).map((member) => ({
    ...(lookedAt(member) ?? { message: `${member.host} was not looked at.` }),
    member,
    leaving: true,
  }));
  const hasNewSecrets = [
    ['etcd', 'password'],
    ['etcd', 'ca'],
    ['api', 'tls'],
  ].some((key) => isEdited('failover', ...key));
  const servers = observation.servers.map((observed, index) => {
    const empty = blank.servers[index];
    const facts = observed.seen ? (observed.patroni ?? (empty?.seen ? empty.patroni : undefined)) : undefined;
    return facts ? { ...observed, patroni: { ...facts, secretsFit: facts.secretsFit && !hasNewSecrets } } : observed;
  });
  return { servers, etcd: orNone([...staying, ...leaving]) };
}

export const patroniAssumptions: Assumptions = {
  emptyServer: (layout) => ({ patroni: blankPatroniFacts(layout) }),
  builtServer: ({ server }, { draft }) => {
    const facts = patroniOf(draft, draft.node(server.name));
    return { patroni: facts && { ...facts, config: patroniState(draft).config } };
  },
  cluster: (spec, { build }) => ({ etcd: assumedEtcd(spec, build?.draft) }),
  project,
  upgradedServer: ({ patroni }, layout) => {
    const { version, lacks = [], identity = NO_IDENTITY } = patroni ?? {};
    return { patroni: { ...blankPatroniFacts(layout), version, lacks, identity } };
  },
};
