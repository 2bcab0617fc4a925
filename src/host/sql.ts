import { Duplex } from 'node:stream';
import pg from 'pg';
import { isAscii } from '../bytes.js';
import { PgsteadyError, messageOf } from '../errors.js';
import { type SqlValue, withLiterals } from '../postgres/quote.js';
import { superuserSessionOptions } from '../postgres/sessions.js';
import { type Host, watch } from './host.js';

export const NO_ANSWER = 'PostgreSQL gave no answer';

const CONNECT_TIMEOUT_MS = 10_000;
const TOO_MANY_CONNECTIONS = '53300';

function adviceIn(error: unknown): string {
  return error instanceof pg.DatabaseError
    ? [error.detail, error.hint].map((text) => (text ? `\n${text}` : '')).join('')
    : '';
}

/** A session as `postgres`, through the server's socket. */
export interface SqlSession {
  query<Row>(text: string, values?: SqlValue[], timeoutMs?: number): Promise<Row[]>;
  readonly closed: boolean;
  /** No connection was free, reserved ones included, so this is a WAL sender's. */
  readonly overflow: boolean;
  close(): void;
}

export type Querier = Pick<SqlSession, 'query'>;

/** Enough to find a running server, and to know which settings it has. */
export interface SqlTarget {
  dataDir: string;
  major: number;
}

interface Reported {
  parameterName: string;
  parameterValue: string;
}

function hasNoFreeConnection(error: unknown): boolean {
  return error instanceof Error && error.cause instanceof pg.DatabaseError && error.cause.code === TOO_MANY_CONNECTIONS;
}

/** The server converts nothing at login, so a name must come in the bytes that it was stored with. */
async function storedName(host: Host, server: SqlTarget, database: string): Promise<Buffer> {
  const sql = await openSql(host, server);
  const [row] = await sql
    .query<{ name: Buffer }>('select convert_to($1, getdatabaseencoding()) as name', [database])
    .finally(() => sql.close());
  return row?.name ?? Buffer.from(database);
}

/** WAL senders have connections of their own, and can run SQL, so a server that is full can still be worked on. */
export async function openSql(host: Host, server: SqlTarget, database = 'postgres'): Promise<SqlSession> {
  const name = isAscii(database) ? Buffer.from(database) : await storedName(host, server, database);
  try {
    return await logIn(host, server, name, false);
  } catch (error) {
    if (!hasNoFreeConnection(error)) throw error;
    return logIn(host, server, name, true).catch(() => {
      throw error;
    });
  }
}

/** For the commands of the replication protocol. */
export async function openWalSender(host: Host, server: SqlTarget, database = 'postgres'): Promise<SqlSession> {
  return logIn(host, server, await storedName(host, server, database), true);
}

async function logIn(
  host: Host,
  { dataDir, major }: SqlTarget,
  database: Buffer,
  overflow: boolean,
): Promise<SqlSession> {
  const script = watch(host.relay.connect(dataDir));
  let closed = false;
  // pg writes only UTF-8, so it is given a stand-in of the same length, which is replaced in its first packet.
  const standIn = '\x01'.repeat(database.length);
  let isFirst = true;
  const withDatabase = (packet: Buffer): Buffer => {
    if (isFirst) database.copy(packet, packet.indexOf(`database\0${standIn}`) + 'database\0'.length);
    isFirst = false;
    return packet;
  };
  const stream = new Duplex({
    read: () => undefined,
    write: (chunk: Buffer, _encoding, done) => script.stdin.write(withDatabase(chunk), () => done()),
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
    database: standIn,
    password: () => Promise.reject(new Error('the server asks postgres for a password on its socket')),
    ssl: false,
    application_name: 'pgsteady',
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    options: superuserSessionOptions(major),
    ...(overflow && { replication: 'database' }),
  });
  client.on('error', () => close());
  const reported = new Map<string, string>();
  client.connection.on('parameterStatus', ({ parameterName, parameterValue }: Reported) =>
    reported.set(parameterName, parameterValue),
  );

  const failure = (error: unknown): PgsteadyError =>
    error instanceof PgsteadyError ? error : new PgsteadyError(messageOf(error) + adviceIn(error), { cause: error });
  try {
    await client.connect();
    // Such a server would fail a whole query for one stored byte that is not UTF-8.
    if (reported.get('server_encoding') === 'SQL_ASCII') await client.query("set client_encoding = 'SQL_ASCII'");
  } catch (error) {
    close();
    throw failure(error);
  }
  return {
    overflow,
    async query<Row>(text: string, values?: SqlValue[], timeoutMs = 30_000): Promise<Row[]> {
      const timer = setTimeout(() => close(new Error(`${NO_ANSWER} in ${timeoutMs / 1000} s`)), timeoutMs);
      try {
        // A WAL sender takes no bound parameters.
        const result = overflow && values ? client.query(withLiterals(text, values)) : client.query(text, values);
        return (await result).rows as Row[];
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
