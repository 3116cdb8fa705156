if (!process.env.CLUSTER_TOOLS) throw new Error("Run these tests with `npm run test:cluster`, which isolates them.");

/** The programs and files that scripts/cluster.mjs has prepared. `cert` is for *.example.com, and the tests trust it. */
export const TOOLS = JSON.parse(process.env.CLUSTER_TOOLS);

/** The chart's `gateway.kind` in this run. */
export const GATEWAY = process.env.CLUSTER_GATEWAY as "envoy-gateway" | "istio";
