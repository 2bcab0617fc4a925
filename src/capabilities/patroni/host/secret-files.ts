// The files that hold a password, or come from the workstation. A plan knows only whether they fit.
import type { Layout } from '../../../core/server/layout.js';
import { PgsteadyError, messageOf } from '../../../errors.js';
import { type Files, managedFile } from '../../../host/files.js';
import { type StackConfig, revealSecret } from '../../../host/secrets.js';
import { derivedPassword } from '../../../postgres/scram.js';
import { readCertificates } from '../../tls/index.js';
import type { Patroni } from '../spec/spec.js';
import { patroniLayout } from './layout.js';
import { under, yamlFile } from './member-files.js';

export const SECRET_FILES = ['api.curl', 'conf/secrets.yml', 'etcd-root.crt'];

const API_USER = 'pgsteady';

function etcdPassword({ usersEtcd }: Patroni, config: StackConfig): string | undefined {
  try {
    return usersEtcd?.password && revealSecret(usersEtcd.password, config);
  } catch (error) {
    throw new PgsteadyError(`failover.etcd.password cannot be read: ${messageOf(error)}.`);
  }
}

/** By path, with no text for one that is not to be there. `password` is the replication password. */
export function secretFiles(
  patroni: Patroni,
  layout: Pick<Layout, 'stateDir'>,
  config: StackConfig,
  password: string,
): Files {
  const { directory, tlsDir } = patroniLayout(layout);
  const [forApi, forEtcd] = [derivedPassword(password, 'patroni'), etcdPassword(patroni, config)];
  const { ca } = patroni.usersEtcd ?? {};
  return under(directory, {
    'api.curl': managedFile([
      `user = "${API_USER}:${forApi}"`,
      ...(patroni.api.tls ? [`cacert = "${tlsDir}/root.crt"`] : []),
    ]),
    'conf/secrets.yml': yamlFile({
      restapi: { authentication: { username: API_USER, password: forApi } },
      postgresql: { authentication: { replication: { password }, rewind: { password } } },
      etcd3: forEtcd === undefined ? undefined : { password: forEtcd },
    }),
    'etcd-root.crt': ca === undefined ? '' : readCertificates('failover.etcd.ca', ca).join(''),
  });
}
