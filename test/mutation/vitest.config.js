import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/mutation/bundled.js'],
    testTimeout: 300_000,
    // Node.js loads it by itself.
    server: { deps: { external: [/bundle\.mjs$/] } },
  },
});
