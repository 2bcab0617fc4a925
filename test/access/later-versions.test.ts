// What PostgreSQL 15 to 18 have added to roles, databases and logins.
import { expect, test } from 'vitest';
import { messagesOf } from '../support/bad-days.ts';
import { built, isFull } from '../support/cluster.ts';

const onLatest = (context) => built(context, 'local', { count: 1, major: 18 });
const refusalsOf = async (cluster) => messagesOf((await cluster.plan()).refusals);

test.runIf(isFull)('a grant keeps its own options, and is revoked whatever they are', async (context) => {
  const cluster = await onLatest(context);
  await cluster.sql(
    'db1',
    `create role dba superuser; create role lead; create role ann; create role bob; create role eve;
     grant dba to lead with admin true; grant dba to ann with set false; grant dba to bob with set false granted by lead;
     grant dba to eve with inherit false, set false`,
  );
  cluster.spec.roles = { ann: { inherit: false }, bob: { inherit: false, memberOf: ['dba'] }, eve: { memberOf: [] } };
  await cluster.apply();
  const rightsOf = (role) =>
    cluster.value(
      'db1',
      "select array(select privilege from unnest('{member,usage,set}'::text[]) as privilege where pg_has_role($1, 'dba', privilege))",
      [role],
    );
  expect(await Promise.all(['ann', 'bob', 'eve'].map(rightsOf))).toEqual([['member'], ['member'], []]);
  await cluster.expectSettled();
});

test.runIf(isFull)("a new password has the server's scram_iterations, and its expiry is warned of", async (context) => {
  const cluster = await onLatest(context);
  cluster.processOptions = { env: { PASSWORD: 'canary' } };
  cluster.settings.scram_iterations = 8192;
  cluster.spec.roles = { app: { password: { env: 'PASSWORD' }, validUntil: '2020-01-01T00:00:00Z' } };
  expect(messagesOf((await cluster.plan()).warnings)).toContain('roles.app.validUntil has passed');
  await cluster.apply();
  expect(await cluster.value('db1', "select rolpassword from pg_authid where rolname = 'app'")).toMatch(
    /^SCRAM-SHA-256\$8192:/,
  );
  await cluster.expectSettled();
});

test.runIf(isFull)("a locale is the C library's, whatever provider the template has", async (context) => {
  const cluster = await onLatest(context);
  // As initdb --locale-provider=icu leaves it.
  await cluster.sql(
    'db1',
    "update pg_database set datlocprovider = 'i', datlocale = 'en-US' where datname = 'template0'",
  );
  await cluster.sql('db1', "create database german template template0 locale_provider icu icu_locale 'de-DE'");
  await cluster.sql('db1', "create database stale template template0 collation_version '1.1'");
  const locale = await cluster.value('db1', "select datcollate from pg_database where datname = 'german'");
  for (const [database, cause] of [
    [{ encoding: 'SQL_ASCII' }, 'which does not go with SQL_ASCII'],
    [{ template: 'german', locale }, 'its template, german, has the icu locale de-DE'],
    [{ template: 'stale' }, 'REFRESH COLLATION VERSION'],
  ]) {
    cluster.spec.databases = { shop: database };
    expect(await refusalsOf(cluster)).toContain(cause);
  }

  cluster.spec.databases = { german: { locale: 'de-DE' }, plain: { locale: 'C' }, usual: { encoding: 'UTF8' } };
  await cluster.apply();
  const sortsByBytes = (database) => cluster.value({ server: 'db1', database }, "select 'B' < 'a'");
  expect([await sortsByBytes('plain'), await sortsByBytes('usual')]).toEqual([true, false]);
  await cluster.expectSettled();
});

test.runIf(isFull)('an oauth rule is judged by the settings that come with it', async (context) => {
  const cluster = await onLatest(context);
  const faults = () => cluster.value('db1', 'select count(error)::int from pg_hba_file_rules');
  cluster.settings.oauth_validator_libraries = 'validator';
  cluster.spec.postgres.hba.push('host all nobody 127.0.0.1/32 oauth issuer=https://127.0.0.1:1 scope=openid');
  await cluster.apply();
  expect(await faults()).toBe(0);

  delete cluster.settings.oauth_validator_libraries;
  expect(await cluster.fails()).toContain('oauth_validator_libraries must be set');
  await expect.poll(faults).toBe(0);
});
