import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/support/setup.ts"],
    maxWorkers: 3,
    onConsoleLog: (text) => !text.includes("oidc-provider WARNING"),
    testTimeout: 30_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 5000 } },
  },
});
