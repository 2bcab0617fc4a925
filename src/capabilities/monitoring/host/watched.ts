// A server, as monitoring has to know it.
import type { Layout } from '../../../core/server/layout.js';
import type { Server } from '../../../core/spec/spec.js';

export interface WatchedServer {
  server: Server;
  layout: Layout;
  socketDirectory: string;
  port: number;
  /** Its certificate comes from pgsteady. */
  isCertified: boolean;
}
