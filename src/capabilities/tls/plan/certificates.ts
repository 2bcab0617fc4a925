// Gives each server and pooler its certificate. Everyone trusts a root before any certificate depends on it, and
// stops trusting it only once none does.
import type { Draft } from '../../../core/plan/draft.js';
import { ROLLOUT, serverPart } from '../../../core/plan/parts.js';
import type { Change } from '../../../core/plan/plan.js';
import { countOf, listOf, shortHash } from '../../../text.js';
import { APPLY_RENEWED_DAYS, LONG_AHEAD_DAYS, PLAN_AHEAD_DAYS, SELF_RENEWED_DAYS } from '../host/lifetimes.js';
import type { CertificateFacts, TlsFacts } from '../observe/state.js';
import { holderId, holdersIn, namesFor, needOfServer, pairFor } from '../spec/holders.js';
import { hasOwnTls, tlsMode } from './settings.js';
import { type HolderState, NEW_AUTHORITY, type Place, heldBy, otherHolders } from './state.js';

const DAY_MS = 86_400_000;
const RENEWAL_MS = PLAN_AHEAD_DAYS * DAY_MS;
const EARLY_RENEWAL_MS = LONG_AHEAD_DAYS * DAY_MS;

interface Party extends HolderState {
  place: Place;
  /** As the steps so far leave it. */
  held?: TlsFacts;
}

function partiesOf(draft: Draft): Party[] {
  const servers = draft.nodes
    .filter(({ retired }) => !retired)
    .map((node) => ({
      ...needOfServer(node.server),
      ready: node.managed && node.prepared && !node.leaving,
      active: node.built,
      part: serverPart(node),
    }));
  return [...servers, ...otherHolders(draft)].map((state) => {
    const { holder, role, reloadUnit, ready } = state;
    const held = heldBy(draft, holder);
    const place = {
      name: holder.name,
      directory: held?.directory ?? '',
      machine: role === 'server' ? undefined : holder,
      reloadUnit,
    };
    return { ...state, place, held, ready: ready && held !== undefined };
  });
}

function isServer({ machine }: Place): boolean {
  return !machine;
}

/** The other holders verify its certificate. */
function isDialled({ role }: Party): boolean {
  return role === 'server' || role === 'member';
}

function names(parties: readonly Party[]): string {
  return parties.length > 4 ? countOf(parties.length, 'machine') : listOf(parties.map(({ place }) => place.name));
}

function day(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

/** The server to sign with. If the servers differ, the CA that is in use counts. */
function keeperOf(parties: readonly Party[]): Party | undefined {
  const keepers = parties.filter(({ ready, held }) => ready && held?.authority !== undefined);
  return keepers.find(({ held }) => held?.certificate?.root === held?.authority) ?? keepers[0];
}

/** Nobody verifies a member that is no server unless the cluster's CA gives the certificates. */
function rootsInUse(all: readonly Party[], managed: boolean): string[] {
  const parties = all.filter(({ role }) => managed || role !== 'member');
  const blind = parties.some((party) => !party.held && party.active && isDialled(party));
  return parties.flatMap(({ held }) => (blind ? (held?.trust ?? []) : (held?.certificate?.root ?? [])));
}

/** When the CA ends, if that is soon enough to extend it. */
function nearEndOf(draft: Draft, keeper: Party | undefined): string | undefined {
  const expires = keeper?.held?.authorityExpires ?? Infinity;
  return expires - (draft.observation.tls?.now ?? 0) < EARLY_RENEWAL_MS ? day(expires) : undefined;
}

/** With `pruning`, roots that nothing needs are taken away. Gives the roots that certificates are to come from. */
function alignTrust(draft: Draft, parties: Party[], pruning: boolean): string[] {
  const { roots: provided = [], clientCa } = draft.observation.tls ?? {};
  const managed = tlsMode(draft) === 'managed';
  const keeper = managed ? keeperOf(parties) : undefined;
  const maker = managed && !keeper ? parties.find(({ ready, place }) => ready && isServer(place)) : undefined;
  const nearEnd = nearEndOf(draft, keeper);
  const change = maker ? 'make' : nearEnd === undefined ? undefined : 'extend';
  const authority = change ? NEW_AUTHORITY : keeper?.held?.authority;
  const wanted = authority === undefined ? provided : [authority];
  if (wanted.length === 0) return [];
  const needed = new Set([...wanted, ...rootsInUse(parties, managed)]);
  const changes: Change[] = [];
  const due = parties.flatMap((party) => {
    const { held, place, ready } = party;
    if (!ready || !held) return [];
    const roots = [...new Set([...needed, ...(pruning ? [] : held.trust)])];
    const keepsAuthority = isServer(place) && authority !== undefined && held.authority !== authority;
    const newClients = isServer(place) && held.clientCa !== clientCa ? clientCa : undefined;
    if (
      roots.length === held.trust.length &&
      roots.every((root) => held.trust.includes(root)) &&
      !keepsAuthority &&
      !newClients
    )
      return [];
    if (newClients && changes.length === 0)
      changes.push({
        kind: 'tls',
        name: 'tls.clientCa',
        before: held.clientCa && shortHash(held.clientCa),
        after: shortHash(newClients),
      });
    held.trust = roots;
    if (newClients) held.clientCa = clientCa;
    if (keepsAuthority) {
      held.authority = authority;
      held.authorityExpires = undefined;
    }
    return { party, place: { ...place, roots, keepsAuthority, clientCa: newClients } };
  });
  const [first] = due;
  if (!first) return wanted;
  const [who, signer] = [names(due.map(({ party }) => party)), maker ?? keeper];
  const trusted = managed ? "the cluster's CA" : 'tls.ca';
  const reasons = {
    make: `make the cluster's CA, which ${who} will trust`,
    extend: `extend the cluster's CA, which ends on ${nearEnd ?? ''}, under the same key`,
    prune: `on ${who}, trust no root that is out of use`,
    add: `on ${who}, trust ${trusted}${changes.length > 0 ? ' and tls.clientCa' : ''}`,
  };
  const reason = reasons[change ?? (pruning ? 'prune' : 'add')];
  if (nearEnd !== undefined) {
    changes.push({ kind: 'tls', name: 'root', before: `until ${nearEnd}`, after: 'extended' });
    draft.warn(
      undefined,
      `The root that clients hold works until ${nearEnd}. After this apply, give them the new one from \`pgsteady ca\`.`,
    );
  }
  draft.add(
    first.place,
    {
      action: 'trust',
      authority: signer && { keptBy: signer.place, change },
      places: due.map(({ place }) => place),
    },
    { reason, changes },
  );
  return wanted;
}

/** Why the certificate is not one that the cluster's CA would give, if so. */
function unfitness(
  found: CertificateFacts | undefined,
  root: string | undefined,
  wanted: string[],
): string | undefined {
  if (!found) return `for ${wanted[0] ?? ''}, from the cluster's CA`;
  if (found.root !== root) return "from the cluster's CA, in place of another's";
  const lacking = wanted.filter((name) => !found.names.includes(name));
  return lacking.length > 0 ? `it must also name ${listOf(lacking)}` : undefined;
}

/** One that is renewed `early` is good as it is, so a reviewer has no change to weigh. */
function renewalOf(
  { held, place, holder }: Party,
  root: string | undefined,
  wanted: string[],
  now: number,
): { reason: string; early?: boolean } | undefined {
  const fault = unfitness(held?.certificate, root, wanted);
  if (fault !== undefined) return { reason: fault };
  const expires = held?.certificate?.expires ?? Infinity;
  if (expires - now < RENEWAL_MS) return { reason: `it expires on ${day(expires)}` };
  if (!isServer(place) && expires - now < EARLY_RENEWAL_MS)
    return {
      reason: `one for ten years, since a ${holder.kind ?? ''} cannot renew its own`,
      early: true,
    };
  return undefined;
}

function alignCertificate(draft: Draft, parties: Party[], party: Party, signer: Party | undefined): void {
  const { holder, place, held } = party;
  const { spec, observation } = draft;
  const [wanted, pair, now] = [namesFor(spec, holder), pairFor(spec, party), observation.tls?.now ?? 0];
  const { facts: given, missingKey } = observation.tls?.provided.get(holderId(holder)) ?? {};
  const found = held?.certificate;
  const days = !isServer(place) || holder.local ? APPLY_RENEWED_DAYS : SELF_RENEWED_DAYS;
  const source = signer ? { signer: signer.place, names: wanted, days } : pair;
  const next = signer ? { print: '', names: wanted, expires: Infinity, root: signer.held?.authority } : given;
  if (!held || !source || !next) return;
  if (given && pair) {
    const lacking = wanted.filter(
      (name) =>
        !given.names.includes(name) &&
        [...spec.tls.names, ...holdersIn(spec, 'frontend', 'passthrough').map(({ address }) => address)].includes(name),
    );
    if (lacking.length > 0)
      draft.warn(
        undefined,
        `${pair.key}.certificate does not name ${listOf(lacking)}, so clients cannot verify it there.`,
      );
    if (given.expires - now < RENEWAL_MS)
      draft.warn(
        undefined,
        `${pair.key}.certificate expires on ${day(given.expires)}. From then on, no standby can connect.`,
      );
  }
  const installation =
    found?.print === next.print ? undefined : { reason: `install ${pair?.key ?? ''}.certificate`, early: false };
  const due = signer ? renewalOf(party, next.root, wanted, now) : installation;
  if (!due) return;
  if (missingKey !== undefined)
    return draft[draft.wasUnbuilt ? 'reportSpecFault' : 'refusePart'](undefined, missingKey);
  const movesRoot = isDialled(party) && found?.root !== undefined && found.root !== next.root;
  const unaware = movesRoot
    ? parties.filter((other) => other.active && !other.held?.trust.includes(next.root ?? ''))
    : [];
  if (unaware.length > 0)
    return draft.refusePart(
      undefined,
      `The certificates stay as they are until ${names(unaware)} can be told to trust their new root.`,
    );
  const before = found && Number.isFinite(found.expires) ? `until ${day(found.expires)}` : found && 'the present one';
  const after = Number.isFinite(next.expires)
    ? `provided, until ${day(next.expires)}`
    : signer
      ? 'a new one'
      : 'provided';
  draft.add(
    place,
    { action: 'certificate', place, source },
    {
      reason: due.reason,
      impact: found ? 'reload' : 'none',
      changes: (found && !due.early) || !signer ? [{ kind: 'tls', name: 'certificate', before, after }] : [],
      parallel: true,
      part: party.part,
      needs: [ROLLOUT],
    },
  );
  held.certificate = next;
}

/** For the servers and proxies that are ready by now. */
export function provideCertificates(draft: Draft): void {
  if (!hasOwnTls(draft)) return;
  for (const problem of draft.observation.tls?.problems ?? []) draft.reportSpecFault(undefined, problem);
  const parties = partiesOf(draft);
  if (alignTrust(draft, parties, false).length === 0) return;
  const signer = tlsMode(draft) === 'managed' ? keeperOf(parties) : undefined;
  for (const party of parties)
    if (party.ready && party.role !== 'passthrough') alignCertificate(draft, parties, party, signer);
}

export function retireRoots(draft: Draft): void {
  if (hasOwnTls(draft)) alignTrust(draft, partiesOf(draft), true);
}
