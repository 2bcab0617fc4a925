// Puts a question to every capability, and makes one answer of theirs.
import type { Draft } from './draft.js';
import type { Node } from './node.js';
import type { ClientHold } from './plan.js';
import type { OnRefusal, Questions } from './questions.js';

export function mayStopPrimary(draft: Draft, onRefusal: OnRefusal): boolean {
  return draft.answers.every((answers) => answers.mayStopPrimary?.(draft, onRefusal) ?? true);
}

export function missingData(draft: Draft, node: Node): string | undefined {
  return firstAnswer(draft, (answers) => answers.missingData?.(draft, node));
}

export function beforeStart(draft: Draft, node: Node): void {
  for (const answers of draft.answers) answers.beforeStart?.(draft, node);
}

export function holdClients(draft: Draft, node: Node, next = node): { clients?: ClientHold; note: string } {
  return firstAnswer(draft, (answers) => answers.holdClients?.(draft, node, next)) ?? { note: '' };
}

export function linkOptions(draft: Draft, node: Node, upstreams: readonly Node[]): Record<string, string> {
  return mergedAnswers(draft, (answers) => answers.linkOptions?.(draft, node, upstreams));
}

export function firstAnswer<Answer>(
  draft: Draft,
  ask: (answers: Questions<Draft>) => Answer | undefined,
): Answer | undefined {
  for (const answers of draft.answers) {
    const answer = ask(answers);
    if (answer !== undefined) return answer;
  }
  return undefined;
}

export function mergedAnswers<Answer extends object>(
  draft: Draft,
  ask: (answers: Questions<Draft>) => Answer | undefined,
): Answer {
  return Object.assign({}, ...draft.answers.map(ask)) as Answer;
}

/** A standby with `source: archive` streams like any other until the archive can take over. */
export function replaysArchive(draft: Draft, node: Node): boolean {
  return node.server.fromArchive === true && draft.answers.some((answers) => answers.servesArchiveTo?.(draft, node));
}
