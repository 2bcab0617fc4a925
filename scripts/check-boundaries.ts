// Type-checks the core, and then each capability, with nothing but what it imports. Capabilities add their keys and
// facts to the core's interfaces, so in the whole program anything could read them without an import.
import { readdirSync } from 'node:fs';
import ts from 'typescript';

const { config } = ts.readConfigFile('tsconfig.json', (file) => ts.sys.readFile(file)) as { config: unknown };
const { options } = ts.parseJsonConfigFileContent(config, ts.sys, '.');

const host = ts.createCompilerHost(options);
const parse = host.getSourceFile.bind(host);
const parsed = new Map<string, ts.SourceFile | undefined>();
host.getSourceFile = (file, ...rest) => {
  if (!parsed.has(file)) parsed.set(file, parse(file, ...rest));
  return parsed.get(file);
};

for (const folder of ['src/core', ...readdirSync('src/capabilities').map((name) => `src/capabilities/${name}`)]) {
  const files = ts.sys.readDirectory(folder, ['.ts']);
  const program = ts.createProgram([...files, 'src/text-modules.d.ts'], options, host);
  const errors = files.flatMap((file) => program.getSemanticDiagnostics(program.getSourceFile(file)));
  if (errors.length === 0) continue;
  console.error(`${folder} uses something of a capability that it does not import:`);
  console.error(ts.formatDiagnostics(errors, host));
  process.exitCode = 1;
}
