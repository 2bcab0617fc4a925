import type { Part } from '../../../core/plan/parts.js';

/** The way to the archive, and the proof that it works. */
export const ARCHIVE: Part = 'the archive';

/** A backup expires others by it. */
export const RETENTION: Part = 'the retention';
