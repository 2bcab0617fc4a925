import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { project } from '../support/project.ts';

test('scaffolds valid stacks, and keeps every file that is there', async () => {
  const { main, pgsteady, read } = project();
  writeFileSync(join(main, '.gitignore'), 'mine');
  expect(await pgsteady('init')).toMatch(/created +Pulumi.yaml[^]*kept +.gitignore/);
  for (const stack of ['staging', 'production'])
    expect(await pgsteady('validate', `stacks/${stack}.yaml`)).toBe(`app-${stack}: the spec is valid (3 servers)\n`);
  expect(await pgsteady('validate', 'stacks/base.yaml', 'stacks/staging.yaml')).toContain('checked as part of');
  writeFileSync(join(main, 'stacks/base.yaml'), 'edited');
  const program = read('Pulumi.yaml');
  expect(await pgsteady('init', '--typescript')).not.toMatch(/created|updated/);
  expect([read('.gitignore'), read('stacks/base.yaml'), read('Pulumi.yaml')]).toEqual(['mine', 'edited', program]);
});

test('joins a Pulumi project', async () => {
  const { main, pgsteady, read } = project();
  const before =
    '# ours\nname: shop\nruntime:\n  name: nodejs # really\nplugins:\n  providers:\n    - name: other\n      path: ./other\n';
  writeFileSync(join(main, 'Pulumi.yaml'), before);
  expect(await pgsteady('init')).toContain("new Cluster('cluster'");
  expect(read('Pulumi.yaml')).toBe(`${before}    - name: pgsteady\n      path: ./node_modules/pgsteady/plugin\n`);
  expect(existsSync(join(main, 'index.ts'))).toBe(false);
  expect(read('.github/actions/pgsteady-apply/action.yml')).toContain(
    "pulumi up --target '**pgsteady:index:Cluster::**'",
  );
  expect(read('.github/workflows/pgsteady-review.yml')).toMatch(/paths: .*'\*\*\.ts'[^]*diff --quiet .*'\*\*\.ts'/);
});

test('an editor completes the names of settings in each file of a stack, and wants no more of the base', async () => {
  const { main, pgsteady, read } = project();
  await pgsteady('init');
  const schemaOf = (name) => JSON.parse(read(join('stacks', /\$schema=(.*)/.exec(read(`stacks/${name}.yaml`))[1])));
  const ajv = new Ajv({ strict: false }).addSchema(schemaOf('staging'), 'spec.schema.json');
  const base = parse(readFileSync(join(main, 'stacks/base.yaml'), 'utf8'));
  expect([base, { ...base, primry: 'db1' }].map((spec) => ajv.validate(schemaOf('base'), spec))).toEqual([true, false]);
  const { definitions, else: whole } = schemaOf('staging');
  expect(whole.properties.postgres.properties.settings.allOf).toEqual([{ $ref: '#/definitions/settingNames' }]);
  expect(definitions.settingNames.properties).toHaveProperty('work_mem');
});
