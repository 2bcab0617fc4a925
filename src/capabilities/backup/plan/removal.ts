// Takes a server's means to archive and back up away. No repository is touched.
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { hostSetup, serverSetup } from '../host/setup.js';
import { setTimers } from './schedules.js';

export function removeSetup(draft: Draft, node: Node, reason: string): void {
  const facts = node.seen?.backup;
  if (!facts || Object.keys(facts.files).length === 0) return;
  const setup = serverSetup(node.name, facts.layout.stateDir);
  draft.add(node, { action: 'remove-backup', setup, keepConfig: false }, { reason });
}

/** The way to the source of a restore is needed no longer than the restore. */
export function removeSourceAccess(draft: Draft, node: Node): void {
  const { restore, name } = draft.spec;
  const machine = restore?.repository.host;
  const setups = [
    ...(machine ? [hostSetup(restore.repository, machine, name)] : []),
    serverSetup(node.name, node.seen?.backup?.layout.stateDir ?? '', 'restore'),
  ];
  for (const setup of setups)
    draft.add(
      setup,
      { action: 'remove-backup', setup, keepConfig: false },
      { reason: "end the access to the source's repository" },
    );
}

/** For `destroy`. The repository host keeps its configuration, with which a restore can be planned. */
export function dismantleBackups(draft: Draft, nodes: Node[]): void {
  const { spec, observation } = draft;
  for (const node of nodes) setTimers(draft, node, {});
  if (spec.backup) draft.warn(undefined, `The backups in ${spec.backup.repository.place} are kept.`);
  if (spec.onDelete !== 'purge') return;
  for (const node of nodes) removeSetup(draft, node, 'remove its keys to the repository');
  const [repository, host] = [spec.backup?.repository, observation.backups?.repositoryHost];
  if (!repository?.host || !host?.seen || host.authorized.length === 0 || nodes.length === 0) return;
  const setup = hostSetup(repository, repository.host);
  draft.add(setup, { action: 'remove-backup', setup, keepConfig: true }, { reason: "revoke the servers' keys" });
}
