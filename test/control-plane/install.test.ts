import { beforeAll, expect, it } from "vitest";
import { type Cluster, startCluster } from "./harness/cluster.js";
import {
  callTool,
  DIRECT_ROUTE,
  helmUpgrade,
  issuesRan,
  prepareRelease,
  statusOf,
  valuesWith,
} from "./harness/release.js";

let cluster: Cluster;

beforeAll(async () => {
  cluster = await startCluster();
  await prepareRelease(cluster);
});

it("installs the chart, whose gateway answers 401 to a call with no token", async () => {
  await cluster.sh(helmUpgrade(cluster, valuesWith()));
  await expect.poll(() => statusOf(DIRECT_ROUTE, "delete_issue")).toBe(401);
  expect(issuesRan(cluster)).toEqual([]);
});

it("passes an allowed call on to the server", async () => {
  expect((await callTool(DIRECT_ROUTE, "list_issues", "reader-token")).text).toContain("ran list_issues for reader");
});

it("runs the image as user 1000, on a root that cannot be written", async () => {
  const inPod = (script: string) => cluster.sh(`kubectl -n mcp exec deploy/mcp-authz -- sh -c '${script}'`);
  expect(await inPod('grep -E "^(Uid|CapEff)" /proc/1/status')).toMatch(/^Uid:\t1000\t.*\nCapEff:\t0+\n$/);
  await expect(inPod("touch /home/node/file")).rejects.toThrow("Read-only file system");
});
