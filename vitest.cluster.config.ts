import { defineConfig } from "vitest/config";
import base from "./vitest.config.js";

export default defineConfig({
  test: {
    ...base.test,
    include: ["test/control-plane/**/*.test.ts"],
    exclude: process.env.CLUSTER_GATEWAY === "istio" ? ["**/envoy-gateway/**"] : ["**/istio/**"],
    // Each file starts a control plane, on the same addresses.
    fileParallelism: false,
    testTimeout: 240_000,
    hookTimeout: 240_000,
    expect: { requireAssertions: true, poll: { timeout: 90_000, interval: 250 } },
  },
});
