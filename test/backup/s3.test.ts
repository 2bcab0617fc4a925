// pgBackRest against s3rver, over TLS on loopback.
import { chmodSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import S3rver from 's3rver';
import { expect, onTestFinished, test } from 'vitest';
import { KEY, archiveNow, backupCommand, backupJson, warningsOf } from '../support/backups.ts';
import { built, freePort, isFull, unbuilt } from '../support/cluster.ts';
import { must } from '../support/process.ts';

async function startS3(directory) {
  const [key, caFile] = [join(directory, 's3.key'), join(directory, 's3.crt')];
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost'];
  await must('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', caFile, ...subject]);
  chmodSync(caFile, 0o644);
  const port = freePort();
  const server = new S3rver({
    address: '127.0.0.1',
    port,
    silent: true,
    directory: join(directory, 's3'),
    vhostBuckets: false,
    key: readFileSync(key),
    cert: readFileSync(caFile),
    configureBuckets: [{ name: 'backups' }],
  });
  await server.run();
  const stop = () => {
    server.httpServer?.closeAllConnections();
    return server.close().catch(() => {});
  };
  onTestFinished(stop);
  const keys = { accessKey: { env: 'S3_KEY' }, secretKey: { env: 'S3_SECRET' } };
  return { stop, s3: { bucket: 'backups', endpoint: 'localhost', port, uriStyle: 'path', caFile, ...keys } };
}

test.runIf(isFull)('backs up to S3 and restores from it, and names what is wrong when it cannot', async (context) => {
  const cluster = await built(context, 'local', { count: 1 });
  const { s3, stop } = await startS3(cluster.directory);
  const env = { S3_KEY: 'CANARYACCESSKEY', S3_SECRET: 'S3RVER', BACKUP_KEY: KEY };
  const repository = { s3, encryptionKey: { env: 'BACKUP_KEY' } };
  cluster.processOptions = { env };
  cluster.spec.backup = { repository, retention: { age: '30d' }, compression: 'lz4' };
  const refused = await cluster.fails();
  expect(refused).toContain('s3://backups/pgbackrest refuses the credentials');
  expect(refused).not.toMatch(/CANARY|canary|S3RVER/);
  expect(await cluster.show('db1', 'archive_command')).toBe('/bin/true');

  env.S3_KEY = 'S3RVER';
  await cluster.apply();
  await cluster.sql('db1', 'create table items as select 1 as id');
  const segment = await archiveNow(cluster, 'db1');
  const objects = readdirSync(join(cluster.directory, 's3'), { recursive: true }).join('\n');
  expect(objects).toMatch(new RegExp(`archive/orders/.*/${segment}-\\w+\\.lz4`));
  await cluster.expectSettled();
  expect(await warningsOf(cluster)).not.toContain('only copy');

  // A rotation to a key that does not work leaves the one that does.
  env.S3_KEY = 'CANARYACCESSKEY';
  expect(await cluster.fails()).toContain('What db1 had before is still in use');
  env.S3_KEY = 'S3RVER';
  await archiveNow(cluster, 'db1');
  expect(await backupJson(cluster, 'list')).toMatchObject({ backups: [{ restorable: true }], window: [{}], gaps: [] });

  const copy = await unbuilt(context, 'local', { count: 1 });
  copy.processOptions = { env };
  copy.spec.restore = { from: { name: 'orders', repository }, target: { time: '2020-01-01 00:00:00+00' } };
  expect(await copy.fails()).toMatch(/outside what can be restored[^]*No data was written/);
  delete copy.spec.restore.target;
  await copy.apply();
  expect(await copy.value('db1', 'select id from items')).toBe(1);

  await stop();
  expect((await backupCommand(cluster, 'run')).output).toContain('s3://backups/pgbackrest cannot be reached');
  expect(await warningsOf(cluster)).toMatch(/The repository cannot be read[^]*The last backup failed/);
});
