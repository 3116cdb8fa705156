import { execFileSync } from "node:child_process";
import { expect, it } from "vitest";
import { freePort } from "../../../scripts/lib/processes.mjs";
import { startRedisNode } from "../../../scripts/lib/redis-servers.mjs";
import { writeConfig } from "../../support/config.js";
import { atEnd, serve } from "../../support/stack.js";

// Past a limit on the size of files, a write then fails, as it does on a full disk.
const redis = await startRedisNode({ settings: ["appendonly yes"], prefix: ["env", "--ignore-signal=XFSZ"] });
atEnd(redis.end);
const permit = (...rules) => redis.call("ACL", "SETUSER", "app", ...rules);
await permit("on", ">word", "~mcp-authz:*", "+@all");
const file = writeConfig({ store: { redisUrl: redis.url.replace("//", "//app:word@") } });
const authz = await serve(file);

const gaugeOf = async ({ metrics }) => /^mcp_authz_redis_up (\d)/m.exec(await metrics())?.[1];
const set = (name, value) => redis.call("CONFIG", "SET", name, value);
const limitFiles = (bytes) => execFileSync("prlimit", ["--pid", String(redis.pid), `--fsize=${bytes}:`]);

it.each([
  ...["@scripting", "evalsha", "pttl", "zpopmin", "zrem", "incr"].map((command) => [
    `its ACL forbids ${command}`,
    () => permit(`-${command}`),
    () => permit("+@all"),
  ]),
  ["it is out of memory", () => set("maxmemory", 1), () => set("maxmemory", 0)],
  [
    "it is read-only",
    async () => redis.call("REPLICAOF", "127.0.0.1", await freePort()),
    () => redis.call("REPLICAOF", "NO", "ONE"),
  ],
  ["it has too few replicas", () => set("min-replicas-to-write", 1), () => set("min-replicas-to-write", 0)],
  ["its append-only file cannot grow", () => limitFiles(1), () => limitFiles("unlimited")],
])("redis_up is 0 for as long as %s", async (_name, fail, mend) => {
  await fail();
  await expect.poll(() => gaugeOf(authz), { timeout: 6000 }).toBe("0");
  await mend();
  await expect.poll(() => gaugeOf(authz), { timeout: 6000 }).toBe("1");
});

it("redis_up is 0 from the start where no script can run, and the log says why", async () => {
  await permit("-@scripting");
  const late = await serve(file);
  expect(await gaugeOf(late)).toBe("0");
  expect(late.lines.find((line) => line.includes("redis is down"))).toContain("NOPERM");
});
