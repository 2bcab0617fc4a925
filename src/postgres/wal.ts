/** A position in the WAL, in bytes. Exact up to 8 PB. */
export type Lsn = number;

export function parseLsn(text: string): Lsn {
  const [high = '0', low = '0'] = text.split('/');
  return Number.parseInt(high, 16) * 2 ** 32 + Number.parseInt(low, 16);
}

export function formatLsn(lsn: Lsn): string {
  return `${Math.floor(lsn / 2 ** 32).toString(16)}/${(lsn % 2 ** 32).toString(16)}`.toUpperCase();
}

export function timelineOfSegment(name: string): number {
  return Number.parseInt(name.slice(0, 8), 16);
}

export function parseSegmentName(name: string, segmentBytes: number): { timeline: number; start: Lsn } {
  const field = (index: number): number => Number.parseInt(name.slice(index * 8, index * 8 + 8), 16);
  return { timeline: timelineOfSegment(name), start: field(1) * 2 ** 32 + field(2) * segmentBytes };
}

export function segmentName(timeline: number, lsn: Lsn, segmentBytes: number): string {
  const fields = [timeline, Math.floor(lsn / 2 ** 32), Math.floor((lsn % 2 ** 32) / segmentBytes)];
  return fields.map((field) => field.toString(16).toUpperCase().padStart(8, '0')).join('');
}

/** An ancestor of a timeline, and where it was left. */
export interface Fork {
  timeline: number;
  lsn: Lsn;
}

/** The WAL that one server holds. */
export interface WalLine {
  timeline: number;
  /** Oldest first. */
  history: Fork[];
  /** The server holds nothing that starts at or after this position. */
  position: Lsn;
}

export function parseHistory(text: string): Fork[] {
  return [...text.matchAll(/^\s*(\d+)\s+([\dA-F]+\/[\dA-F]+)/gim)].map(([, timeline, lsn = '']) => ({
    timeline: Number(timeline),
    lsn: parseLsn(lsn),
  }));
}

/**
 * Whether `server` holds WAL that `primary` will never hold, so that it cannot follow it.
 * Two promotions can pick the same timeline number, so the fork points are compared too.
 */
export function hasDiverged(server: WalLine, primary: WalLine): boolean {
  const sameAncestors = server.history.every(
    (fork, index) => fork.timeline === primary.history[index]?.timeline && fork.lsn === primary.history[index].lsn,
  );
  if (!sameAncestors) return true;
  const left = primary.history[server.history.length];
  if (!left) return server.timeline !== primary.timeline;
  return left.timeline !== server.timeline || server.position > left.lsn;
}

/** Whether everything in `other` is also in `holder`. */
export function holdsAllOf(holder: WalLine, other: WalLine): boolean {
  return !hasDiverged(other, holder) && (other.timeline < holder.timeline || other.position <= holder.position);
}

export const PAGE_BYTES = 8192;
const LONG_PAGE_HEADER_BYTES = 40;

/** Where the record on a line of pg_waldump's starts, and a position that it does not reach beyond. */
export function parseWalDump(line: string, segmentBytes: number): { start: Lsn; endsBy: Lsn } | undefined {
  const [, bytes, lsn] = /\(rec\/tot\): *\d+\/ *(\d+),.*? lsn: ([\dA-F]+\/[\dA-F]+)/.exec(line) ?? [];
  if (lsn === undefined) return undefined;
  const start = parseLsn(lsn);
  const headers = (Math.ceil(Number(bytes) / (PAGE_BYTES - LONG_PAGE_HEADER_BYTES)) + 1) * LONG_PAGE_HEADER_BYTES;
  const end = start + Number(bytes) + headers;
  // A switch takes up the rest of its segment.
  return { start, endsBy: line.includes('desc: SWITCH') ? Math.ceil(end / segmentBytes) * segmentBytes : end };
}

/** WAL is sent up to the end of a record, or else up to the end of a page. */
export function mayEndMidRecord(position: Lsn): boolean {
  return position % PAGE_BYTES === 0;
}
