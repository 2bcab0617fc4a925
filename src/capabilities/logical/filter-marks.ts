// The server keeps a row filter in a spelling of its own, and only running the spec's text could show that the two are the
// same. A plan must not do that. So an apply leaves a mark for each pair in the last line of the publication's comment.
import { createHash } from 'node:crypto';

const LINE = /\n?pgsteady row filters: ([\da-f ]*)$/;

/** It stands for the filter of a table that is locked. */
export const UNREAD_FILTER = '(not read)';

export function filterMark(asGiven: string, asStored: string): string {
  return createHash('sha256').update(`${asGiven}\0${asStored}`).digest('hex').slice(0, 12);
}

export function marksIn(comment: string): string[] {
  return LINE.exec(comment)?.[1]?.split(' ') ?? [];
}

export function withMarks(comment: string, marks: readonly string[]): string {
  const own = marks.length > 0 ? `pgsteady row filters: ${marks.join(' ')}` : '';
  return [comment.replace(LINE, ''), own].filter(Boolean).join('\n');
}
