// The configuration files and units that a build puts on the hosts. After a change, `npm run test:fast -- -u`.
import { expect, test } from 'vitest';
import { etcdFiles } from '../../src/capabilities/patroni/host/etcd-files.ts';
import { filesOf } from '../../src/capabilities/routing/host/files.ts';
import { proxyLayout } from '../../src/capabilities/routing/host/layout.ts';
import { planAgainst } from '../../src/cluster/plan.ts';
import { handoverInputs } from '../../src/core/apply/handover-files.ts';
import { configInputs } from '../../src/core/apply/script-inputs.ts';
import { debianConf, pgCtlConf, unitDropIn } from '../../src/core/server/files.ts';
import { layoutsOf } from '../../src/core/server/layout.ts';
import { recordFiles } from '../../src/core/server/record.ts';
import { editsOfWholeCluster } from './specs.ts';

const specs = new Map(editsOfWholeCluster());
const spec = specs.get('a witness');
const layouts = layoutsOf(spec, 17);
const build = planAgainst(spec, undefined, 'none', 0);

function last(action, server, { steps } = build) {
  return steps.findLast((step) => step.action === action && step.server === server).operation;
}

/** Programs are copied from the source as they are. */
const PROGRAM =
  /\.p[lm]$|(?:^|\/)(?:event|rejoin|renew|job|gate|ssh|pgbackrest|recovery-fetch|room|wal|within|service\.sh|postgres|pg_rewind|watch|lacks-wal|note-promotion|on-role-change)$/;

function expectFiles(name, files) {
  const shown = Object.entries(files).filter(([path]) => !PROGRAM.test(path));
  const text = shown.map(([path, content]) => `==> ${path}\n${content}\n`).join('');
  return expect(text).toMatchFileSnapshot(`rendered/${name}.txt`);
}

test.for(['db1', 'db2', 'rewind'])('the server %s', (name) => {
  const layout = layouts.get(name);
  const inputs = configInputs(spec, layout, last('configure', name).config);
  return expectFiles(`server-${name}`, {
    'postgresql.conf': debianConf(layout),
    'pgsteady.conf': inputs.SETTINGS_CONF,
    'pg_hba.conf': inputs.HBA_CONF,
    'pg_ident.conf': inputs.IDENT_CONF,
    'pg_ctl.conf': pgCtlConf(layout),
    'drop-in': unitDropIn(layout),
  });
});

test('the record', () =>
  expectFiles('record', recordFiles({ server: 'db1', record: last('record', 'db1').write.record })));

test('an open switchover', () => {
  const { comeback, followers, link } = last(
    'switchover',
    'db2',
    planAgainst({ ...spec, primary: 'db2' }, spec, '', 0),
  );
  const handover = { epoch: 1, source: 'db1', target: 'db2', followers, link, asPrimary: comeback.startup };
  const inputs = handoverInputs(spec, 'db2', layouts.get('db2'), { RUN_ID: 'run' }, handover);
  return expectFiles('switchover', { [inputs.NAME_3]: inputs.TEXT_3, unit: inputs.WATCH_UNIT });
});

test('backups', async () => {
  await expectFiles('backup-server', { ...last('configure-backup', 'db2').files, ...last('schedule', 'db2').units });
  await expectFiles('backup-host', last('configure-backup', 'repo.test').files);
  const toBucket = planAgainst(specs.get('a bucket'), undefined, 'none', 0);
  await expectFiles('backup-bucket', last('configure-backup', 'db1', toBucket).files);
});

test('the renewal of a certificate', () => expectFiles('renewal', last('renewal', 'db1').files));

test('Patroni and etcd', async () => {
  const underPatroni = planAgainst(specs.get('Patroni'), undefined, 'none', 0);
  await expectFiles('patroni-server', last('configure-patroni', 'db2', underPatroni).files);
  await expectFiles('etcd', etcdFiles(spec.name, last('join-etcd', 'db2', underPatroni).member, 2379));
});

test('repmgr', async () => {
  await expectFiles('repmgr-server', last('configure-failover', 'db2').files);
  await expectFiles('repmgr-witness', last('witness', 'witness.test').files);
});

test.for([
  ['pooler', 'app1.test', '1.18'],
  ['pooler', 'app1.test', '1.22'],
  ['balancer', 'lb1.test', undefined],
])('the %s on %s, version %s', ([kind, host, version]) => {
  const files = filesOf(proxyLayout(spec.name, kind), last('configure-proxy', host).design, version);
  return expectFiles(version ? `${kind}-${version}` : kind, files);
});
