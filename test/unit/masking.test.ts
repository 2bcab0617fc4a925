// What a plan shows of commands, rules and settings that hold a secret.
import { expect, test } from 'vitest';
import { planJson } from '../../src/core/plan/json.ts';
import { maskedCommand, maskedRule, maskedSetting } from '../../src/core/spec/masking.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

test.for([
  ['WALG_LIBSODIUM_KEY=abc wal-g wal-push %p', 'WALG_LIBSODIUM_KEY=*** wal-g wal-push %p'],
  ['push --password abc --user me %p', 'push --password *** --user me %p'],
  ["push --repo1-cipher-pass='a b' %p", 'push --repo1-cipher-pass=*** %p'],
  ['MYSQL_PWD=abc;rm x', 'MYSQL_PWD=***;rm x'],
  ['smbclient -U bob%%abc //there', 'smbclient -U bob%%*** //there'],
  ['sshpass -p abc scp %p there:', 'sshpass -p *** scp %p there:'],
  ['curl -H "X-Api-Key: abc" there', 'curl -H "X-Api-Key: ***" there'],
  [`curl -d '{"token": "abc"}' there`, `curl -d '{"token": "***"}' there`],
  [String.raw`sh -c 'KEY='\''a b'\'' push'`, "sh -c 'KEY=*** push'"],
  ['push s3://id:a/b@c@bucket/x', 'push s3://id:***@bucket/x'],
])('hides the secret in %s', ([command, shown]) => expect(maskedCommand(command)).toBe(shown));

test.for([
  'push --password-file /etc/pw --key-file=/etc/key %p',
  'push --key %f --token ${hook}-x',
  'TOKEN=$(cat /etc/token) push',
  'push --password "$PASSWORD" %p',
  'curl -H "Authorization: Bearer $hook" https://chat.invalid/api/v1/post',
])('shows all of %s', (command) => expect(maskedCommand(command, ['hook'])).toBe(command));

test.for([
  ['radius radiussecrets="""one two"",""three""" radiusservers=a,b', 'radius radiussecrets=*** radiusservers=a,b'],
  ['ldap "ldapbindpasswd=one two" ldapserver=a', 'ldap ldapbindpasswd=*** ldapserver=a'],
  [String.raw`ldap ldapbindpasswd="a\"" b\" ldapserver=a`, 'ldap ldapbindpasswd=*** ldapserver=a'],
  ['radius radiussecrets=one, two three', 'radius radiussecrets=***'],
  ['ldap ldapbindpasswd=$A&b;c', 'ldap ldapbindpasswd=***'],
])('hides the secret in %s', ([rule, shown]) => expect(maskedRule(rule)).toBe(shown));

test('a custom setting is hidden by the end of its name', () => {
  const names = [
    'app.encryption_key',
    'app.secret_key_base',
    'app.jwt_secret',
    'app.settings.token_ttl',
    'app.key_file',
  ];
  expect(names.map((name) => maskedSetting(name, 'x'))).toEqual(['***', '***', '***', 'x', 'x']);
});

function shown(edit, base = documentWith(2)) {
  const { steps, warnings } = planJson(planOfEdit(base, edit));
  return {
    changes: Object.fromEntries(
      steps.flatMap(({ changes }) => changes).map(({ name, before, after }) => [name, [before, after]]),
    ),
    warnings: warnings.map(({ message }) => message).join('\n'),
  };
}

test('a secret that is written in is hidden, and the reviewer is told', () => {
  const { changes, warnings } = shown(({ postgres }) => (postgres.settings['app.encryption_key'] = 'abc'));
  expect(changes).toEqual({ 'app.encryption_key': [undefined, '***'] });
  expect(warnings).toContain('A reviewer cannot see all of the change to app.encryption_key');
  expect(warnings).toContain("SHOW and the server's log reveal app.encryption_key");
});

test('a command whose secrets are references is shown whole', () => {
  const command = 'curl -H "Authorization: Bearer $TOKEN" https://chat.invalid/api/post';
  const { changes, warnings } = shown(
    (document) => (document.notify = { command, environment: { TOKEN: { env: 'CHAT' } } }),
  );
  expect(changes).toMatchObject({
    'notify.command': [undefined, command],
    'notify.environment.TOKEN': [undefined, '(secret)'],
  });
  expect(warnings).not.toContain('A reviewer');
});

test('with no server, a secret changes when its source does', () => {
  const base = documentWith(2);
  base.postgres.settings['app.licence'] = { env: 'ONE' };
  base.roles = { app: { settings: { 'app.pepper': { file: 'pepper' } } } };
  expect(shown(() => {}, base).changes).toEqual({});
  expect(shown(({ postgres }) => (postgres.settings['app.licence'] = { env: 'TWO' }), base).changes).toEqual({
    'app.licence': ['(secret)', '(another)'],
  });
});
