// What a capability asks of the others, as data. Whoever provides a thing reads its list, and does not know who asked.
import type { Machine } from '../../host/machine.js';
import type { Secret } from '../../host/secrets.js';
import type { Settings } from '../../postgres/catalogue.js';
import type { Path } from './problem.js';
import type { Environment } from './references.js';

/** A role, a database or the like, which the servers keep in their catalog. */
export interface CatalogObject {
  path: Path;
  name: string;
  absent: boolean;
  settings?: Settings;
}

/** A command of the user's that runs on the servers. */
export interface UserCommand {
  /** The top-level key that gives it. */
  owner: string;
  environment?: Environment;
  /** It is the value of a setting. */
  isSetting?: boolean;
}

/** A machine with no server, and what it has to have room for. */
export interface MachineNeed {
  machine: Machine;
  /** Such as "pooler". */
  purpose: string;
  packages: string[];
  ports: number[];
  /** What listens on those, once it runs. */
  program?: string;
  directory?: string;
}

/** What the core provides. A capability that provides more adds to this interface. */
export interface Needs {
  machines: MachineNeed[];
  /** Further machines that log in to the servers, so that each server resolves their addresses. */
  clients: Machine[];
  /** Further machines that the servers reach by SSH, or `servers` if they reach each other. */
  sshPeers: (Machine | 'servers')[];
  /** For shared_preload_libraries. */
  libraries: string[];
  /** The settings that a spec may not give, and what to give instead. */
  ownedSettings: { names: RegExp; hint: string }[];
  forbiddenValues: { name: string; value: string; cause: string; hint: string }[];
  /** Each is listed even while the spec does not give it, so that its variables can be removed. */
  commands: UserCommand[];
  catalogObjects: CatalogObject[];
  /** The logical slots that the spec declares, which are not someone else's. */
  logicalSlots: string[];
  /** Those that the capability reads by itself. They are only warned of here. */
  secrets: { key: string; source: Secret }[];
  /** The kinds of event that the journals can hold. Those of steps are there without being asked for. */
  events: string[];
}

export function needed<Kind extends keyof Needs>({ needs }: { needs: Partial<Needs> }, kind: Kind): Needs[Kind] {
  return needs[kind] ?? [];
}

/** The kind of an event is its action, and its outcome too unless that is `done`. */
export function eventsOf(...actions: string[]): string[] {
  return actions.flatMap((action) => [action, `${action}-failed`]);
}

export function mergedNeeds(all: readonly Partial<Needs>[]): Partial<Needs> {
  const merged: Record<string, unknown[]> = {};
  for (const [kind, items] of all.flatMap((needs) => Object.entries<unknown[]>(needs)))
    (merged[kind] ??= []).push(...items);
  return merged;
}
