import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/interop/**", "test/control-plane/**"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000 } },
    maxWorkers: 3,
    onConsoleLog: (text) => !text.includes("oidc-provider "),
    setupFiles: ["test/support/seed.ts"],
  },
});
