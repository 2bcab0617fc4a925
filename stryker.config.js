// `npm run mutate`: plants small faults in the code that decides or guards a promotion, restart, rewind, build, consent or
// saved plan, and reports those that no test catches.
import { availableParallelism } from 'node:os';

export default {
  mutate: [
    'src/core/plan/primary/*.ts',
    'src/core/plan/standbys/{copies,kept-wal,repair}.ts',
    'src/core/plan/config/{limits,restarts}.ts',
    'src/core/plan/preflight/identity.ts',
    'src/core/plan/{destroy,draft,durability,node,quorum}.ts',
    'src/core/apply/{consent,copies,gates,promotion,record,restart,review,runner}.ts',
    'src/cluster/saved-plan/{read,saved,staleness}.ts',
    'src/capabilities/repmgr/plan/majority.ts',
  ],
  // The wording of a message is no condition, and the compiler refuses code that lacks a `?.`.
  mutator: { excludedMutations: ['StringLiteral', 'Regex', 'OptionalChaining'] },
  plugins: ['./test/mutation/runner.js'],
  testRunner: 'bundle',
  buildCommand: 'node test/mutation/build.js',
  ignorePatterns: ['dist', 'plugin', 'docs', '.demo'],
  disableTypeChecks: false,
  // A timeout counts as a catch, so a slow moment must not bring one about.
  timeoutMS: 30_000,
  concurrency: availableParallelism(),
  reporters: ['progress-append-only', 'json', 'html'],
};
