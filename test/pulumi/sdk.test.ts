// The package schema, as Pulumi's own tools take it.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { isFull } from '../support/cluster.ts';
import { ROOT, must, run } from '../support/process.ts';
import { project } from '../support/project.ts';
import { PLUGIN, pulumiEnvironment } from '../support/pulumi.ts';

const BINARY = './node_modules/pgsteady/plugin/pulumi-resource-pgsteady';

test.runIf(isFull)(
  'the Go SDK compiles, and it and the Python SDK have types',
  { timeout: 900_000 },
  async (context) => {
    const module = process.env.PGSTEADY_TEST_GO_MODULE;
    if (!module) context.skip('Go is not installed.');
    const { main, read } = project();
    const options = { cwd: main, env: { GOPROXY: 'off' } };
    writeFileSync(join(main, 'schema.json'), await must('pulumi', ['package', 'get-schema', BINARY], options));
    cpSync(module, main, { recursive: true });
    await must(join(module, 'generator'), ['schema.json'], options);
    await must('go', ['build', '-o', '/dev/null', './program'], options);

    writeFileSync(
      join(main, 'program/main.go'),
      read('program/main.go').replace('pulumi.String("deploy")', 'pulumi.Int(1)'),
    );
    expect((await run('go', ['build', '-o', '/dev/null', './program'], options)).output).toContain(
      'does not implement pulumi.StringPtrInput',
    );
    expect(read('python/pulumi_pgsteady/cluster.py')).toMatch(
      /ssh: .*'SshArgs'[^]*def write_url\(self\) -> pulumi.Output\[_builtins.str\]/,
    );
  },
);

test.runIf(isFull)('`pulumi package add` takes the plugin', async () => {
  const { directory, main, read } = project();
  writeFileSync(join(main, 'Pulumi.yaml'), 'name: shop\nruntime: yaml\n');
  await must('pulumi', ['package', 'add', BINARY], { cwd: main, env: pulumiEnvironment(directory) });
  expect(Object.keys(parse(read('Pulumi.yaml')).packages)).toEqual(['pgsteady']);
});

const fixture = (name) => parse(readFileSync(join(ROOT, 'test/fixtures', name), 'utf8'), { merge: true });

const asText = (value) =>
  JSON.parse(JSON.stringify(value), (_key, each) => (typeof each === 'object' ? each : String(each)));

test.runIf(isFull)("Pulumi YAML's type check passes whatever a spec may hold, and finds a wrong key", async () => {
  const { directory, main } = project();
  const options = { cwd: main, env: pulumiEnvironment(directory) };
  const typeErrors = async (specs) => {
    const resources = specs.map((properties, index) => [
      `cluster${index}`,
      { type: 'pgsteady:index:Cluster', properties },
    ]);
    // The type check comes first, and lists all its errors. This one ends the run before any host is dialled.
    resources.push(['stop', { type: 'pgsteady:index:Cluster', properties: { ssh: { usr: 'deploy' } } }]);
    const program = { name: 'shop', runtime: 'yaml', plugins: PLUGIN, resources: Object.fromEntries(resources) };
    writeFileSync(
      join(main, 'Pulumi.yaml'),
      stringify(program, { aliasDuplicateObjects: false }).replaceAll('${', '$$${'),
    );
    await must('pulumi', ['stack', 'select', '--create', 'test'], options);
    return stripVTControlCharacters((await run('pulumi', ['preview', '--color=never'], options)).output);
  };
  const specs = [
    fixture('every-key.yaml'),
    fixture('whole.yaml'),
    ...Object.values(fixture('release-specs.yaml')).map(({ spec }) => spec),
  ];
  const output = await typeErrors([...specs, ...specs.map(asText)]);
  expect(output.match(/^ *Error: .*/gm), output).toEqual([expect.stringContaining('Property usr does not exist')]);
});
