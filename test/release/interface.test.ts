// What users' programs, scripts and specs name: each is compared with the release itself, and may only be added to.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { ROOT, must } from '../support/process.ts';
import { lostKeys, releaseRoot } from '../support/release.ts';

const require = createRequire(import.meta.url);

function jsonIn(root, file) {
  return JSON.parse(readFileSync(join(root, file), 'utf8'));
}

/** `namesIn` lists what a checkout offers. `example` shows that the list is what it is meant to be. */
async function expectNoneLost(namesIn, example) {
  const [released, today] = await Promise.all([namesIn(releaseRoot()), namesIn(ROOT)]);
  expect(released).toContain(example);
  expect(released.filter((name) => !today.includes(name))).toEqual([]);
}

async function usageOf(root, command = []) {
  const help = await must(process.execPath, [join(root, 'dist/cli.cjs'), ...command, '--help']);
  // An entry's description may go on over further lines, which are indented more.
  const entries = (heading) =>
    (new RegExp(`^${heading}:\\n([^]*?)(?:\\n\\n|$(?![^]))`, 'm').exec(help)?.[1] ?? '')
      .replace(/\n {3,}/g, ' ')
      .split('\n')
      .flatMap((line) => line.trim() || []);
  const flags = entries('Options').flatMap((entry) => {
    const [flag] = entry.split(/ {2,}/);
    const choices = /choices: ((?:"\w+",? ?)+)/.exec(entry)?.[1].match(/\w+/g) ?? [];
    const usual = /default: "\w+"/.exec(entry) ?? [];
    return [flag, ...[...choices, ...usual].map((detail) => `${flag} ${detail}`)];
  });
  const operands = /^Usage: (.*)/.exec(help)[1].match(/<\S+>|\[(?!options|command)\S+\]/g) ?? [];
  const usage = [...flags, ...operands.map((operand, index) => `${index + 1} ${operand}`)].map((item) =>
    [...command, item].join(' '),
  );
  for (const [name] of entries('Commands').map((entry) => entry.split(' ')))
    if (name !== 'help') usage.push(...(await usageOf(root, [...command, name])));
  return usage;
}

test('every command keeps its arguments, its flags, and their choices and defaults', () =>
  expectNoneLost(usageOf, 'backup run --type <type> differential'));

test('the package keeps its entry points', () => {
  const entryPoints = (root) => {
    const { name, bin, main, types, exports } = jsonIn(root, 'package.json');
    return { name, bin, main, types, exports };
  };
  expect(entryPoints(ROOT)).toMatchObject(entryPoints(releaseRoot()));
});

test('the library keeps its values', () =>
  expectNoneLost(
    (root) =>
      Object.entries(require(join(root, 'dist/index.cjs'))).flatMap(([name, value]) => [
        name,
        ...Object.getOwnPropertyNames(value.prototype ?? {}).map((method) => `${name}.${method}`),
      ]),
    'Cluster.run',
  ));

test('the library keeps its types, and their properties', () =>
  expectNoneLost((root) => {
    const file = join(root, 'dist/types/index.d.ts');
    const program = ts.createProgram([file], { module: ts.ModuleKind.NodeNext, types: [] });
    const checker = program.getTypeChecker();
    return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).flatMap((symbol) => {
      const declared = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      const properties = checker.getDeclaredTypeOfSymbol(declared).getProperties();
      return [symbol.name, ...properties.map(({ name }) => `${symbol.name}.${name}`)];
    });
  }, 'ClusterSpec.pooler'));

/** Each key that a JSON Schema allows, with each of its choices and its default. */
function keysAllowedBy(schema, path = '') {
  if (typeof schema !== 'object') return [];
  const { properties = {}, additionalProperties, items, anyOf = [], enum: choices = [] } = schema;
  return [
    path,
    ...[...choices, schema.const ?? []].flat().map((choice) => `${path} = ${choice}`),
    ...('default' in schema ? [`${path} is by default ${JSON.stringify(schema.default)}`] : []),
    ...Object.entries(properties).flatMap(([key, inner]) => keysAllowedBy(inner, `${path}.${key}`)),
    ...keysAllowedBy(additionalProperties, `${path}.NAME`),
    ...keysAllowedBy(items, `${path}[]`),
    ...[...anyOf, schema.else].flatMap((option) => keysAllowedBy(option, path)),
  ];
}

test.for([
  ['spec', '.servers.NAME.priority is by default 100'],
  ['plan', '.steps[].impact = write-pause'],
  ['saved-plan', '.steps[].place'],
])('the schema of a %s keeps its keys, choices and defaults', ([name, example]) =>
  expectNoneLost((root) => keysAllowedBy(jsonIn(root, `schemas/${name}.schema.json`)), example),
);

test("the plugin's schema keeps the resource, its inputs and its outputs", async () => {
  const schemaOf = async (root) =>
    JSON.parse(await must('pulumi', ['package', 'get-schema', join(root, 'plugin/pulumi-resource-pgsteady')]));
  const released = await schemaOf(releaseRoot());
  expect(released.resources['pgsteady:index:Cluster'].properties).toHaveProperty('writeUrl');
  const today = await schemaOf(ROOT);
  // Where the release said `Any` there may be a type now: sdk.test.ts shows that it takes the same programs.
  expect(lostKeys(released, today).filter((key) => !key.endsWith('.$ref: string'))).toEqual([]);
  const [before, after] = [released, today].map(({ resources }) => resources['pgsteady:index:Cluster']);
  for (const part of ['inputProperties', 'properties'])
    expect(Object.keys(after[part])).toEqual(expect.arrayContaining(Object.keys(before[part])));
  expect(after.requiredInputs).toBeUndefined();
});
