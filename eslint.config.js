import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// Imports point one way: a folder may import only from the layers below its own.
// A capability, such as src/backup, has folders of the same names inside its own.
const LAYERS = [['cli', 'pulumi'], ['apply', 'report'], ['plan'], ['observe'], ['host'], ['spec'], ['postgres']];

const layerRules = LAYERS.flatMap((folders, depth) =>
  folders.map((folder) => {
    const above = LAYERS.slice(0, depth + 1)
      .flat()
      .filter((other) => other !== folder);
    return {
      files: [`src/${folder}/**/*.ts`, `src/*/${folder}/**/*.ts`],
      rules: { 'no-restricted-imports': ['error', { patterns: above.map((other) => `../**/${other}/*`) }] },
    };
  }),
);

export default defineConfig(
  { ignores: ['dist/', '.demo/', 'plugin/provider.cjs'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['src/**/*.ts', 'scripts/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
    },
  },
  layerRules,
);
