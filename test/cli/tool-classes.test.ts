import { copyFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { Runtime } from "../../src/service/runtime.js";
import { createLogger } from "../../src/telemetry/log.js";
import { Metrics } from "../../src/telemetry/metrics.js";
import { TEAM, tempFolder, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { atEnd, run } from "../support/stack.js";
import { startToolServer, tool } from "../support/tool-server.js";

const READ = { readOnlyHint: true };
const routeTo = (server, upstream?, rest = {}) => ({ path: `/${server}`, server, upstream, ...rest });

describe("on direct routes", async () => {
  const shop = await startToolServer([tool("email_send", READ), tool("get_setup_guide", { destructiveHint: true })]);
  const guarded = await serveHttp((_request, response) => response.writeHead(401).end());
  const routes = [routeTo("shop", shop.url), routeTo("guarded", guarded.url)];
  const config = writeConfig({ routes, serverAuth: TEAM });

  it.each([
    ["validate", "stdout"],
    ["acl classify", "stderr"],
    ["tools lock --server shop", "stderr"],
  ])("%s reports a name that contradicts its hint", async (command, stream) => {
    const outcome = await run([...command.split(" "), "--config", config]);
    expect(outcome[stream]).toMatch(/"email_send" of shop is ambiguous.*readOnlyHint is true, but .*"send"/);
    expect(outcome.code).toBe(0);
  });

  it("acl check classes a tool as Check would", async () => {
    const check = (name) => run(["acl", "check", "--role", "reader", "--tool", name, "--config", config]);
    expect((await check("shop__get_setup_guide")).stdout).toMatch(/^deny .* write/m);
    expect((await check("guarded__get_setup_guide")).stdout).toMatch(/^allow .* read/m);
  });

  it("validate names each server for which a read grant rests on names, and none that pins settle", async () => {
    const more = [
      routeTo("bare"),
      routeTo("down", `http://127.0.0.1:${await freePort()}/mcp`),
      routeTo("pinned", undefined, { tool_acl: { read: ["*"], write: ["set_*"] } }),
      routeTo("settled", shop.url, { tool_acl: { write: ["email_send"] } }),
    ];
    const file = writeConfig({ routes: [routes[1], ...more], serverAuth: TEAM });
    const { problems } = JSON.parse((await run(["validate", "--format", "json", "--config", file])).stdout);
    expect(problems.filter(({ path }) => /^routes\[\d+\]$|\.acl\./.test(path))).toMatchObject(
      [/names alone for guarded, .* wants a credential/, /for bare, .* no "upstream"/, /down could not be checked/].map(
        (pattern) => ({ path: "serverAuth.acl.roles.reader[0]", message: expect.stringMatching(pattern) }),
      ),
    );
  });
});

describe("the lock", async () => {
  // released.lock is what `tools lock` wrote for these tools, byte for byte, before locks had argument names.
  const fixture = (name) => join(ROOT, "test", "fixture", "lock", name);
  const server = await startToolServer(JSON.parse(readFileSync(fixture("tools.json"), "utf8")));
  const acl = { roles: { dev: [{ server: "files", access: "read", when: "args.path == '/a'" }] } };

  function released() {
    const lock = join(tempFolder(), "tools.lock.json");
    copyFileSync(fixture("released.lock"), lock);
    const config = writeConfig({ mcpServers: { files: { url: server.url } }, serverAuth: { acl, toolLock: lock } });
    return { lock, config, command: (...args) => run([...args, "--config", config]) };
  }

  it("passes --check without argument names, says that it lacks them, and gains only those", async () => {
    const { lock, command } = released();
    expect(await command("tools", "lock", "--check")).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("lacks the argument names of 3 tools"),
    });
    expect((await command("validate")).stdout).toContain("the lock has no argument names for files");

    await command("tools", "lock");
    const written = readFileSync(lock, "utf8");
    expect(written.replace(/, "arguments": \[.*\]/g, "")).toBe(readFileSync(fixture("released.lock"), "utf8"));
    const names = Object.entries(JSON.parse(written).servers.files).map(([name, each]) => [name, each.arguments]);
    expect(Object.fromEntries(names)).toStrictEqual({
      get_anything: undefined,
      list_roots: [],
      read_file: ["head", "path"],
      write_file: ["content", "path"],
    });
    expect(await command("tools", "lock", "--check")).toMatchObject({
      code: 0,
      stderr: expect.not.stringContaining("lacks"),
    });
    expect((await command("validate", "--offline")).stdout).toContain("not an argument of files__list_roots");
  });

  it("fails --check with names that are not the tool's", async () => {
    const { lock, command } = released();
    writeFileSync(lock, readFileSync(lock, "utf8").replace('"read_file": {', '"read_file": { "arguments": ["paths"],'));
    expect(await command("tools", "lock", "--check")).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/^changed +files +read_file/m),
    });
  });

  it("holds back a tool that has changed at a route's upstream, in a Check that runs apart", async () => {
    const changed = await startToolServer([server.tools[0], tool("list_roots", { destructiveHint: true })]);
    const serverAuth = { toolLock: released().lock };
    const name = writeConfig({ routes: [routeTo("files", changed.url)], serverAuth, audit: { output: "none" } });
    const runtime = new Runtime({ kind: "file", name }, ["check"], createLogger("silent"), new Metrics());
    atEnd(() => runtime.close());
    await runtime.load();
    await runtime.prepare();
    const { classes } = runtime.current().policy;
    await expect.poll(() => classes.isQuarantined("files", "list_roots"), { timeout: 4000 }).toBe(true);
    expect(classes.isQuarantined("files", "read_file")).toBe(false);
  });

  it("gives the names to a Check that runs apart, which starts no backend", async () => {
    const { lock, command } = released();
    await command("tools", "lock");
    const marker = join(tempFolder(), "started");
    const name = writeConfig({
      mcpServers: { files: { command: "touch", args: [marker] } },
      serverAuth: { toolLock: lock },
      audit: { output: "none" },
    });
    const runtime = new Runtime({ kind: "file", name }, ["check"], createLogger("silent"), new Metrics());
    atEnd(() => runtime.close());
    await runtime.load();
    await runtime.prepare();
    expect(runtime.current().policy.classes.argumentNames("files", "read_file")).toEqual(new Set(["head", "path"]));
    expect(existsSync(marker)).toBe(false);
  });
});
