import { join } from 'node:path';
import { expect, test } from 'vitest';
import { isFull, unbuilt } from '../support/cluster.ts';
import { must } from '../support/process.ts';

/** A signed repository in PGDG's layout, inside the host. It serves Debian's server package under a higher version. */
function makeRepository(root, release, major, keyring) {
  const suite = `dists/${release}-pgdg`;
  return must('bash', [
    '-ec',
    `export GNUPGHOME=${keyring}
    mkdir -m 700 $GNUPGHOME
    gpg -q --batch --passphrase '' --quick-generate-key 'Test repository' ed25519
    gpg --armor --export >${keyring}.asc
    mkdir -p ${root}/srv/pgdg && cd ${root}/srv/pgdg
    mkdir -p pool ${suite}/main/binary-$(dpkg --print-architecture)
    dpkg-deb -R ${root}/var/cache/apt/archives/postgresql-${major}_*.deb unpacked
    sed -i '/^Version:/s/$/+pgdg1/' unpacked/DEBIAN/control
    dpkg-deb -Znone -b unpacked pool >/dev/null
    apt-ftparchive packages pool >${suite}/main/binary-$(dpkg --print-architecture)/Packages
    apt-ftparchive -o APT::FTPArchive::Release::Codename=${release}-pgdg release ${suite} >Release
    gpg --clearsign --output ${suite}/InRelease Release
    gpgconf --kill gpg-agent`,
  ]);
}

test.runIf(isFull).for(['bookworm', 'trixie'])(
  'installs from a signed PGDG repository on %s',
  async (target, context) => {
    const cluster = await unbuilt(context, target, { count: 1, layers: ['bare'] });
    const keyring = join(cluster.directory, 'keyring');
    await makeRepository(cluster.host('db1').root, target, cluster.major, keyring);
    Object.assign(cluster.spec.postgres, { packages: 'pgdg', repository: { url: 'file:/srv/pgdg' } });
    expect((await cluster.plan()).steps[0].reason).toContain('whether it is on offer is checked first');

    // None of these is an entry that apt goes by.
    const entry = `deb file:/srv/pgdg ${target}-pgdg main`;
    await cluster.sh(
      'db1',
      `cd /etc/apt/sources.list.d
      echo '# ${entry}' >commented.list
      echo '${entry}' >pgdg.list.save
      echo 'deb file:/srv/pgdg former-pgdg main' >former-release.list
      printf '%s\\n' 'Types: deb' 'URIs: file:/srv/pgdg' 'Suites: ${target}-pgdg' 'Components: main' 'Enabled: no' >off.sources`,
    );

    // By default only PGDG's own key is trusted, and that did not sign this repository.
    expect(await cluster.fails()).toContain(`file:/srv/pgdg offers no postgresql-${cluster.major}`);
    expect(await cluster.sh('db1', 'cat /etc/apt/keyrings/pgsteady-pgdg.asc')).toContain('BEGIN PGP PUBLIC KEY BLOCK');

    cluster.spec.postgres.repository.key = 'keyring.asc';
    await cluster.apply();
    expect(await cluster.sh('db1', `dpkg-query -W postgresql-${cluster.major}`)).toMatch(/\+pgdg1$/);
    expect(await cluster.role('db1')).toBe('primary');
    await cluster.expectSettled();

    // An entry of the user's own takes over, since apt refuses two with different keys.
    await cluster.sh(
      'db1',
      `cp /etc/apt/keyrings/pgsteady-pgdg.asc /etc/apt/keyrings/own.asc
      sed -i 's|Enabled: no|Signed-By: /etc/apt/keyrings/own.asc|' /etc/apt/sources.list.d/off.sources`,
    );
    cluster.spec.postgres.extraPackages = [`postgresql-${cluster.major}-cron`];
    await cluster.apply();
    expect(await cluster.sh('db1', `apt-cache madison postgresql-${cluster.major}`)).toContain(`${target}-pgdg`);
  },
);
