// Gives the members of Patroni and of etcd their packages and their certificates.
import type { Draft } from '../../../core/plan/draft.js';
import type { Change } from '../../../core/plan/plan.js';
import type { Machine } from '../../../host/machine.js';
import { listOf } from '../../../text.js';
import type { IdentityPlace } from '../../tls/index.js';
import { etcdLayout, patroniLayout } from '../host/layout.js';
import type { EtcdFacts } from '../observe/etcd.js';
import type { PatroniFacts } from '../observe/member.js';
import type { Patroni } from '../spec/spec.js';
import { ETCD, etcdOf, mayChange, patroniOf } from './state.js';

interface Party extends Omit<IdentityPlace, 'canSign'> {
  name: string;
  facts: PatroniFacts | EtcdFacts;
}

/** The servers come first. */
function partiesOf(draft: Draft): Party[] {
  const servers = draft.nodes.flatMap((node): Party | [] => {
    const facts = patroniOf(draft, node);
    if (!facts || !node.managed || node.leaving || !node.prepared) return [];
    return {
      name: node.name,
      machine: node.server,
      directory: patroniLayout(facts.layout).tlsDir,
      owner: 'postgres',
      facts,
    };
  });
  const members = (draft.observation.etcd ?? []).flatMap((observed): Party | [] => {
    const [{ member, leaving }, facts] = [observed, etcdOf(draft, observed)];
    if (!facts || leaving || !mayChange(draft, observed)) return [];
    return { name: member.name, machine: member, directory: etcdLayout(draft.spec.name).tlsDir, owner: 'etcd', facts };
  });
  return [...servers, ...members];
}

function install(draft: Draft, name: string, machine: Machine, packages: string[]): void {
  if (draft.spec.postgres.packages === 'preinstalled')
    return draft.reportSpecFault(
      undefined,
      `${name} lacks ${listOf(packages)}, and postgres.packages is preinstalled. Install that, or change the key.`,
    );
  const changes = packages.map((each): Change => ({ kind: 'package', name: each, after: 'installed' }));
  draft.add(
    { name },
    { action: 'install-patroni', machine, packages },
    { reason: `${listOf(packages)}, whose own units stay off`, changes, parallel: true, part: ETCD },
  );
}

export function installPatroni(draft: Draft): void {
  const parties = partiesOf(draft).filter(({ facts }) => facts.lacks.length > 0);
  for (const { name, machine } of parties) {
    const together = parties.filter((other) => other.name === name);
    const packages = [...new Set(together.flatMap(({ facts }) => facts.lacks))].sort();
    if (packages.length > 0) install(draft, name, machine, packages);
    for (const { facts } of together) facts.lacks = [];
  }
}

function placeOf({ machine, directory, owner }: Party): IdentityPlace {
  return { machine, directory, owner, canSign: owner === 'postgres' };
}

export function provideIdentities(draft: Draft, { ownEtcd, api }: Patroni): void {
  if ((!ownEtcd && !api.tls) || draft.isHeldUp(ETCD)) return;
  const parties = partiesOf(draft);
  const keeper = parties.find(({ facts }) => facts.identity.canSign);
  const signer = keeper ?? parties[0];
  if (signer?.owner !== 'postgres') return;
  const { root = 'a new root' } = keeper?.facts.identity ?? {};
  const due = parties.filter(({ facts: { identity }, owner }) => {
    return !identity.fits || identity.root !== root || (owner === 'postgres' && !identity.canSign);
  });
  if (due.length === 0) return;
  if (!keeper && draft.nodes.some((node) => !node.managed && node.built && !node.leaving && draft.found?.patroni)) {
    draft.refusePart(
      undefined,
      "No server that can be used has the key for Patroni's certificates. Bring the others back.",
    );
    return draft.holdUp(ETCD);
  }
  const names = listOf([...new Set(due.map(({ name }) => name))]);
  draft.add(
    signer,
    { action: 'patroni-certificates', signer: placeOf(signer), places: due.map(placeOf) },
    { reason: `for ${ownEtcd ? 'Patroni and etcd' : 'Patroni'} on ${names}, from a root of their own`, part: ETCD },
  );
  for (const { facts, owner } of due) {
    facts.identity = { root, fits: true, canSign: owner === 'postgres' };
    // So that each reads its new certificate.
    if (!('hasData' in facts)) facts.secretsFit = false;
    else if (facts.files === 'fit') facts.files = 'differ';
  }
}
