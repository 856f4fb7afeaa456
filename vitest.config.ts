import { defineConfig } from "vitest/config";
import { SlowFirst } from "./test/support/runner/order.ts";
import { isolateSingleWorker, reusedProcesses } from "./test/support/runner/pool.ts";

export default defineConfig({
  plugins: [isolateSingleWorker],
  test: {
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/support/runner/fresh-start.ts", "test/support/setup.ts"],
    // The pool keeps files apart in its own way.
    pool: reusedProcesses,
    isolate: false,
    sequence: { sequencer: SlowFirst },
    // Most of an argon2 hash's time goes on faulting its memory in, which huge pages spare.
    env: { GLIBC_TUNABLES: "glibc.malloc.hugetlb=1" },
    maxWorkers: 3,
    onConsoleLog: (text) => !text.includes("oidc-provider WARNING"),
    testTimeout: 30_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 5000 } },
  },
});
