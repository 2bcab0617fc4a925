import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { PgsteadyError, messageOf } from '../../errors.js';
import { type RunningScript, type ScriptOptions, outputOf, startScript } from '../../host/host.js';
import type { Inputs } from '../../host/shell.js';
import { type Querier, type SqlSession, openSql, openWalSender } from '../../host/sql.js';
import type { Settings } from '../../postgres/catalogue.js';
import { REPLICATION_ROLE } from '../../postgres/names.js';
import { type SqlValue, conninfo, quoteLiteral } from '../../postgres/quote.js';
import { scramVerifier } from '../../postgres/scram.js';
import { sessionOptions, trialLoginOptions } from '../../postgres/sessions.js';
import { type Lsn, formatLsn } from '../../postgres/wal.js';
import { disksAt, queryFootprint } from '../observe/disks.js';
import { REWIND_FUNCTIONS, queryReplay, queryReplication } from '../observe/live.js';
import { dataDirectoryOf, runProbe } from '../observe/probe.js';
import type { DataDirectory, Disk, Footprint, Replication } from '../observe/state.js';
import type { CloneSource, Startup } from '../plan/plan.js';
import type { Connection } from '../server/connection.js';
import { type ServerConfig, passwordIn, passwordLine } from '../server/files.js';
import { layoutInputs, passwordFile } from '../server/layout.js';
import type { ClusterRecord } from '../server/record.js';
import { scripts } from '../server/scripts.js';
import { mayHoldSecret, redact } from '../spec/masking.js';
import type { Spec } from '../spec/spec.js';
import type { ServerControl, SessionOptions } from './control.js';
import { type Handover, handoverInputs } from './handover-files.js';
import type { Locks } from './lock.js';
import { configInputs, prepareInputs, recordInputs, startInputs } from './script-inputs.js';

/** Every way in which a statement's text could reach the server's log or its statistics. */
const SILENCE = [
  "log_statement = 'none'",
  'log_min_duration_statement = -1',
  'log_min_duration_sample = -1',
  'log_transaction_sample_rate = 0',
  "log_min_error_statement = 'panic'",
  'track_activities = off',
  'debug_print_parse = off',
  'debug_print_rewritten = off',
  'debug_print_plan = off',
  'pg_stat_statements.track_utility = off',
  "pgaudit.log = 'none'",
];

/** A server on an SSH host under systemd, or on this machine under pg_ctl. */
export class HostedServer implements ServerControl {
  constructor(
    private readonly spec: Spec,
    private readonly connection: Connection,
    private readonly locks: Locks,
    /** A server's errors quote its settings and its log. */
    private readonly secrets: readonly string[],
  ) {}

  private commonInputs(): Inputs {
    const TIMEOUT = Math.max(1, Math.ceil(this.spec.rollout.timeoutMs / 1000));
    return { ...layoutInputs(this.connection.layout), RUN_ID: this.locks.runId, TIMEOUT };
  }

  launch(script: string, inputs: Inputs = {}, options?: ScriptOptions): RunningScript {
    const running = startScript(this.connection.host, script, { ...this.commonInputs(), ...inputs }, options);
    running.finished.catch((error: unknown) => this.claim(error));
    return running;
  }

  private claim(error: unknown): unknown {
    if (!(error instanceof PgsteadyError)) return error;
    error.server ??= this.connection.server.name;
    error.message = redact(error.message, this.secrets);
    return error;
  }

  private async inSession<Result>(work: (sql: SqlSession) => Promise<Result>): Promise<Result> {
    try {
      return await work(await this.connection.sql());
    } catch (error) {
      throw this.claim(error);
    }
  }

  async run(script: string, inputs?: Inputs, options?: ScriptOptions): Promise<string> {
    return outputOf(this.launch(script, inputs, options));
  }

  private async change(text: string, values?: SqlValue[]): Promise<void> {
    await this.inSession((sql) => {
      // A script checks the lock for itself; a statement cannot.
      this.locks.assertHeld(this.connection.server.name);
      return sql.query(text, values, this.spec.rollout.timeoutMs);
    });
  }

  private sourceOf({ address, port, security }: CloneSource): string {
    const { layout } = this.connection;
    return conninfo({
      host: address,
      port: String(port),
      user: REPLICATION_ROLE,
      dbname: 'postgres',
      passfile: passwordFile(layout),
      options: sessionOptions(layout.major),
      connect_timeout: '10',
      // The next run, which may be a failover, waits for a copy to end. By default, one from a dead host takes two hours.
      keepalives_idle: '10',
      keepalives_interval: '5',
      keepalives_count: '3',
      ...security,
    });
  }

  async prepare(): Promise<void> {
    await this.run(scripts.prepare, prepareInputs(this.connection.layout));
  }

  async writeRecord(record: ClusterRecord): Promise<void> {
    await this.run(scripts.record, recordInputs({ server: this.connection.server.name, record }));
  }

  async readPassword(): Promise<string | undefined> {
    return passwordIn(await this.run(scripts.password, { PGPASS: '' }));
  }

  async writePassword(password: string): Promise<void> {
    await this.run(scripts.password, { PGPASS: passwordLine(password) });
  }

  async setReplicationRole(password: string): Promise<void> {
    const sql = await this.connection.sql();
    const existing = await sql.query('select from pg_roles where rolname = $1', [REPLICATION_ROLE]);
    await this.execute([
      `${existing.length > 0 ? 'alter' : 'create'} role ${REPLICATION_ROLE} login replication connection limit -1
        valid until 'infinity' password ${quoteLiteral(await scramVerifier(password))}`,
      `grant connect on database postgres to ${REPLICATION_ROLE}`,
      `grant execute on function ${REWIND_FUNCTIONS.join(', ')} to ${REPLICATION_ROLE}`,
    ]);
  }

  async execute(statements: readonly string[], database?: string): Promise<void> {
    const text = statements.join(';\n');
    // Anything else is left for the user's audit log.
    const holdsSecret = mayHoldSecret(text) || this.spec.secrets.some(({ kind }) => kind === 'setting');
    await this.withSession({ database, holdsSecret }, (sql) => sql.query(text));
  }

  async withSession<Result>(options: SessionOptions, work: (sql: Querier) => Promise<Result>): Promise<Result> {
    const { host, layout, server } = this.connection;
    const sql = await (options.asWalSender ? openWalSender : openSql)(host, layout, options.database);
    const query: Querier['query'] = (text, values) => {
      this.locks.assertHeld(server.name);
      return sql.query(text, values, this.spec.rollout.timeoutMs);
    };
    try {
      if (options.holdsSecret) await query(SILENCE.map((setting) => `set ${setting};`).join(' '));
      return await work({ query });
    } catch (error) {
      throw this.claim(error);
    } finally {
      sql.close();
    }
  }

  async initdb(encoding: string, locale: string): Promise<void> {
    await this.run(scripts.initdb, { ENCODING: encoding, LOCALE: locale });
  }

  async clone(source: CloneSource & { tablespaces: string[] }, onProgress: (fraction: number) => void): Promise<void> {
    const onStderr = (line: string): boolean => {
      const percent = /kB \((\d+)%\)/.exec(line)?.[1];
      if (percent !== undefined) onProgress(Number(percent) / 100);
      return percent !== undefined || line === 'waiting for checkpoint';
    };
    await this.run(
      scripts.clone,
      { SOURCE: this.sourceOf(source), SLOT: source.slot, TABLESPACES: source.tablespaces.join('\n') },
      { onStderr },
    );
  }

  async rewind(source: CloneSource, walCopy: string): Promise<void> {
    await this.run(scripts.rewind, { SOURCE: this.sourceOf(source), DESTINATION: walCopy });
  }

  async setAside(destination: string): Promise<void> {
    await this.run(scripts.setAside, { DESTINATION: destination });
  }

  async purge(): Promise<void> {
    await this.run(scripts.purge);
  }

  async configure(config: ServerConfig): Promise<void> {
    await this.run(scripts.configure, configInputs(this.spec, this.connection.layout, config));
  }

  async sealConfig(): Promise<void> {
    await this.run(scripts.seal);
  }

  async start(startup: Startup, beforeStop?: () => Promise<void>): Promise<void> {
    const inputs = startInputs(this.spec, this.connection.layout, startup);
    const script = this.launch(scripts.start, { ...inputs, GATED: beforeStop !== undefined });
    const letStop = (word?: string): void => {
      this.connection.closeSql();
      script.stdin.end(word);
    };
    if (!beforeStop) letStop();
    for await (const line of createInterface({ input: script.stdout })) {
      if (line !== 'staged') continue;
      await beforeStop?.().catch(async (error: unknown) => {
        await outputOf(script).catch(() => undefined);
        throw error;
      });
      letStop('go\n');
    }
    await script.finished;
  }

  async stop(forGood: boolean): Promise<void> {
    this.connection.closeSql();
    await this.run(scripts.stop, { RETIRE: forGood });
  }

  async demote(): Promise<Lsn> {
    this.connection.closeSql();
    const script = this.launch(scripts.demote);
    script.stdin.end();
    // Writes are paused from here, so the line is acted on without waiting for the script to exit.
    for await (const line of createInterface({ input: script.stdout })) {
      if (line.startsWith('checkpoint ')) return Number(line.slice('checkpoint '.length));
    }
    await script.finished;
    throw new PgsteadyError('PostgreSQL stopped without a shutdown checkpoint.');
  }

  async fence(): Promise<void> {
    await this.run(scripts.fence);
  }

  async unfence(): Promise<void> {
    await this.run(scripts.unfence);
  }

  async openHandover(handover: Handover): Promise<void> {
    const { server, layout } = this.connection;
    await this.run(scripts.openHandover, handoverInputs(this.spec, server.name, layout, this.commonInputs(), handover));
  }

  async promote(beforehand?: () => Promise<void>): Promise<void> {
    const script = this.launch(scripts.promote, { GATED: beforehand !== undefined });
    if (!beforehand) script.stdin.end();
    for await (const line of createInterface({ input: script.stdout })) {
      if (line === 'sent') return;
      await beforehand?.().catch(async (error: unknown) => {
        await outputOf(script).catch(() => undefined);
        throw error;
      });
      script.stdin.end('go\n');
    }
    await script.finished;
  }

  checkpoint(): Promise<void> {
    return this.change('checkpoint');
  }

  fillWalSegment(spareBytes: number): Promise<void> {
    // No logical consumer is sent the messages of a transaction that is rolled back.
    return this.change(
      `begin;
       select count(pg_logical_emit_message(true, 'pgsteady', repeat(' ', 65000)))
         from pg_control_init(),
              lateral (select bytes_per_wal_segment - (pg_current_wal_insert_lsn() - '0/0') % bytes_per_wal_segment) as rest (bytes),
              generate_series(1, (rest.bytes - ${spareBytes})::int / 65536);
       rollback`,
    );
  }

  createSlot(name: string): Promise<void> {
    return this.change(
      `select pg_create_physical_replication_slot($1::name, true)
        where not exists (select from pg_replication_slots where slot_name = $1::name)`,
      [name],
    );
  }

  advanceSlot(name: string, position: Lsn): Promise<void> {
    return this.change(
      `select pg_replication_slot_advance(slot_name, wanted)
         from pg_replication_slots, least($2::pg_lsn, pg_last_wal_replay_lsn()) as wanted
        where slot_name = $1 and slot_type = 'physical' and not active and wal_status <> 'lost' and restart_lsn < wanted`,
      [name, formatLsn(position)],
    );
  }

  async dropSlot(name: string): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        await this.change(
          `select case when active then pg_terminate_backend(active_pid, 1000) end, pg_drop_replication_slot(slot_name)
             from pg_replication_slots where slot_name = $1`,
          [name],
        );
        return;
      } catch (error) {
        // Its standby dialled again between the two calls.
        if (attempt === 5 || !messageOf(error).includes('is active')) throw error;
        await sleep(50);
      }
    }
  }

  replication(): Promise<Replication> {
    return this.inSession(queryReplication);
  }

  replay(): Promise<{ inRecovery: boolean; replay: Lsn }> {
    return this.inSession(queryReplay);
  }

  async data(): Promise<DataDirectory> {
    return dataDirectoryOf(await runProbe(this.connection, []), this.connection.layout);
  }

  footprint(): Promise<Footprint> {
    return this.inSession((sql) => queryFootprint(sql, this.spec.rollout.timeoutMs));
  }

  disksAt(places: string[]): Promise<Record<string, Disk>> {
    return disksAt(this.connection, places);
  }

  async tryLogin(settings: Settings): Promise<void> {
    const LOGIN_OPTIONS = trialLoginOptions(this.connection.layout.major, settings);
    if (LOGIN_OPTIONS !== undefined) await this.run(scripts.tryLogin, { LOGIN_OPTIONS });
  }

  logTail(): Promise<string> {
    return this.run(scripts.logTail).then((text) => redact(text, this.secrets));
  }
}
