import { Duplex } from 'node:stream';
import pg from 'pg';
import { PgsteadyError, messageOf } from '../errors.js';
import { superuserSessionOptions } from '../postgres/sessions.js';
import { type Host, watch } from './host.js';
import type { Layout } from './layout.js';

const CONNECT_TIMEOUT_MS = 10_000;

function adviceIn(error: unknown): string {
  return error instanceof pg.DatabaseError
    ? [error.detail, error.hint].map((text) => (text ? `\n${text}` : '')).join('')
    : '';
}

/** A session as `postgres`, through the server's socket. */
export interface SqlSession {
  query<Row>(text: string, values?: unknown[], timeoutMs?: number): Promise<Row[]>;
  readonly closed: boolean;
  close(): void;
}

/** Enough to find a running server, and to know which settings it has. */
export type SqlTarget = Pick<Layout, 'dataDir' | 'major'>;

export async function openSql(host: Host, { dataDir, major }: SqlTarget, database = 'postgres'): Promise<SqlSession> {
  const script = watch(host.relay.connect(dataDir));
  let closed = false;
  const stream = new Duplex({
    read: () => undefined,
    write: (chunk: Buffer, _encoding, done) => script.stdin.write(chunk, () => done()),
  });
  script.stdout.on('data', (chunk: Buffer) => stream.push(chunk));
  const close = (error?: Error): void => {
    closed = true;
    script.stdin.end();
    stream.destroy(error);
  };
  // What the server sent last, such as why it refuses the login, is read before the stream closes.
  script.finished.then(
    () => setImmediate(close),
    (error: unknown) => close(error as Error),
  );

  // pg expects a socket that it connects itself.
  const socket = Object.assign(stream, {
    setNoDelay: () => undefined,
    connect: () => process.nextTick(() => stream.emit('connect')),
  });
  const client = new pg.Client({
    stream: () => socket,
    host: 'localhost',
    user: 'postgres',
    database,
    password: () => Promise.reject(new Error('the server asks postgres for a password on its socket')),
    ssl: false,
    application_name: 'pgsteady',
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    options: superuserSessionOptions(major),
  });
  client.on('error', () => close());

  const failure = (error: unknown): PgsteadyError =>
    error instanceof PgsteadyError ? error : new PgsteadyError(messageOf(error) + adviceIn(error), { cause: error });
  await client.connect().catch((error: unknown) => {
    close();
    throw failure(error);
  });
  return {
    async query<Row>(text: string, values?: unknown[], timeoutMs = 30_000): Promise<Row[]> {
      const timer = setTimeout(() => close(new Error(`PostgreSQL gave no answer in ${timeoutMs / 1000} s`)), timeoutMs);
      try {
        return (await client.query(text, values)).rows as Row[];
      } catch (error) {
        throw failure(error);
      } finally {
        clearTimeout(timer);
      }
    },
    get closed(): boolean {
      return closed;
    },
    close(): void {
      if (!closed) client.end().catch(() => undefined);
      closed = true;
      script.stdin.end();
    },
  };
}
