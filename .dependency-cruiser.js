// Which way imports point. docs/architecture.md draws it.

/** From the top. A folder imports only from those after it. */
const LAYERS = ['cli|pulumi', 'cluster', 'capabilities', 'core', 'host', 'postgres'];
const CORE_LAYERS = ['apply|report|snapshot', 'plan', 'observe', 'server', 'spec'];

function downwards(parent, layers) {
  return layers.map((layer, depth) => ({
    name: 'imports-point-down',
    severity: 'error',
    from: { path: `^${parent}/(${layer})/` },
    to: { path: `^${parent}/(${layers.slice(0, depth + 1).join('|')})/`, pathNot: `^${parent}/$1/` },
  }));
}

const rule = (name, from, to) => ({ name, severity: 'error', from, to });

export default {
  forbidden: [
    rule('no-cycle', {}, { circular: true }),
    ...downwards('src', LAYERS),
    ...downwards('src/core', CORE_LAYERS),
    rule('the-top-of-the-core-is-for-others', { path: '^src/core/[^/]+/' }, { path: '^src/core/[^/]+$' }),
    rule('helpers-import-no-layer', { path: '^src/(?!index)[^/]+$' }, { path: '^src/[^/]+/' }),
    rule(
      'a-capability-is-its-index',
      { path: '^src/(capabilities/[^/]+|cli|pulumi|cluster)/' },
      { path: '^src/capabilities/', pathNot: ['^src/$1/', '^src/capabilities/[^/]+/index\\.ts$'] },
    ),
  ],
  options: {
    // Imports of types count too.
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    includeOnly: '^src/.*\\.ts$',
  },
};
