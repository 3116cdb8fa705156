// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the configuration has its own ${VAR} syntax
import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { mayGain } from "../../src/analysis/diff/change.js";
import { diff } from "../../src/analysis/diff/diff.js";
import { lint } from "../../src/analysis/lint/lint.js";
import { decideOffline } from "../../src/analysis/offline-decision.js";
import { toolsOf } from "../../src/console/servers.js";
import { withStoredServers } from "../../src/console/stored-servers.js";
import { Policy } from "../../src/policy/policy.js";
import { EMPTY_CATALOG } from "../../src/policy/tool-classes.js";
import { load, TEAM, tempFolder } from "../support/config.js";
import { decider } from "../support/decide.js";
import { bearer, call } from "../support/rpc.js";
import { connect, run, startStack, toolNames } from "../support/stack.js";
import { startToolServer, tool } from "../support/tool-server.js";

const RUN = { command: "run" };
const routes = [{ path: "/s", server: "s" }];

function side(entry, rest = {}) {
  const { config } = load({ mcpServers: { s: { ...RUN, ...entry } }, ...rest });
  return { config, policy: new Policy(config, EMPTY_CATALOG), tools: new Map() };
}

it("serves neither filtered tools nor servers that must not start, and no command starts those", async () => {
  const shop = await startToolServer(["get_a", "get_secret", "put_a"].map((name) => tool(name)));
  const mark = join(tempFolder(), "started");
  const marking = { command: "touch", args: [mark] };
  const servers = {
    shop: { httpUrl: shop.url, includeTools: ["get_*"], excludeTools: ["get_secret"] },
    off: { ...marking, disabled: true },
    boxed: { ...marking, sandboxEnabled: true },
    asking: { ...marking, env: { KEY: "${input:key}" } },
  };
  const { url, file } = await startStack({ servers, serverAuth: TEAM }, { standalone: true });
  const client = await connect(`${url}/mcp`, "admin-token");
  expect(await toolNames(client)).toEqual(["shop__get_a"]);
  for (const name of ["shop__get_secret", "shop__put_a", "off__any", "boxed__any"])
    await expect(client.callTool({ name })).rejects.toThrow();
  await client.callTool({ name: "shop__get_a" });
  expect(shop.ran).toEqual(["get_a"]);

  const { stdout } = await run(["acl", "check", "--role", "admin", "--all-tools", "--config", file]);
  expect(stdout).toMatch(/^deny .*get_secret .*toolFilter/m);
  expect(existsSync(mark)).toBe(false);
});

describe("a tool filter", () => {
  it.each([{}, { disabled: true }])("holds on a direct route with the server's name (%j)", async (more) => {
    const ask = decider({ mcpServers: { s: { ...RUN, disabledTools: ["drop"], ...more } }, routes, serverAuth: TEAM });
    const calling = (name) => ask(call(name), { path: "/s", headers: bearer("admin-token") });
    expect((await calling("drop")).allowed).toBe(false);
    expect((await calling("get")).allowed).toBe(true);
  });

  it("leaves nothing where includeTools is empty, and spares prompts", () => {
    const { policy } = side({ includeTools: [] });
    const lists = (kind) => policy.lists({ subject: "ana", roles: [] }, { kind, server: "s", name: "x" });
    expect([lists("tool"), lists("prompt")]).toEqual([false, true]);
  });

  it("hides the tool from the console", () => {
    const pool = new Map([["s", { tools: () => [tool("get"), tool("drop")] }]]);
    expect(toolsOf({ runtime: { pool }, snapshot: side({ excludeTools: ["drop"] }) }, "s")).toEqual([tool("get")]);
  });

  it("is reported where it names no tool", () => {
    const findings = lint(side({ excludeTools: ["drop", "dorp"] }).config, new Map([["s", ["drop"]]]));
    expect(findings.map(({ message }) => message)).toEqual(['no tool of s matches "dorp"']);
  });
});

describe("a disabled server", () => {
  it("is denied under a rule of its own, and an ACL may still name it", () => {
    const acl = { roles: { dev: [{ server: "s", access: "*" }] } };
    const { config, policy } = side({ disabled: true }, { routes: [{ path: "/t", server: "t" }], serverAuth: { acl } });
    const question = { caller: { subject: "ana", roles: ["dev"] }, target: { kind: "tool", server: "s", name: "x" } };
    expect(decideOffline(policy, question)).toMatchObject({ decision: "deny", rule: "disabled" });
    expect(lint(config, new Map())).toEqual([]);
  });

  it("keeps its pins on a direct route", () => {
    const { policy } = side({ disabled: true, tool_acl: { write: ["get_key"] } }, { routes });
    expect(policy.classes.of("s", "get_key").class).toBe("write");
  });

  it("keeps its name from servers added through the API, whose values are never expanded", async () => {
    const { config } = side({ disabled: true });
    const allowing = { ...config, console: { serverUrlAllowlist: ["https://a.example/*"] } };
    const stored = ["s", "t"].map((id) => ({ id, url: "https://a.example/mcp", headers: "" }));
    const headers = { key: "${HOME} ${file:/etc/hostname}" };
    const keys = { unseal: () => headers, reseal: () => undefined };
    const { mcpServers } = await withStoredServers(allowing, { servers: { all: () => stored } }, keys, { warn() {} });
    expect(mcpServers).toEqual({ t: expect.objectContaining({ headers }) });
  });
});

describe("the difference of two files", () => {
  const gains = (before, after) => diff(before, after).some(mayGain);

  it.each([
    [{ disabled: true }, {}],
    [{ excludeTools: ["drop"] }, {}],
    [{ excludeTools: ["drop_*"] }, { disabledTools: ["drop_a"] }],
    [{ includeTools: ["get"] }, { includeTools: ["get", "put"] }],
    [{ includeTools: [] }, {}],
  ])("has a gain from %j to %j, and none the other way", (strict, loose) => {
    expect(gains(side(strict), side(loose))).toBe(true);
    expect(gains(side(loose), side(strict))).toBe(false);
  });

  it("has a gain where the filter of a disabled entry no longer holds on its route", () => {
    const strict = side({ disabled: true, excludeTools: ["drop"] }, { routes });
    expect(gains(strict, side({ disabled: true }, { routes }))).toBe(true);
  });

  it.each([["get"], ["*_a"]])("has a gain in the ACL for an included tool that nobody has listed (%s)", (glob) => {
    const granting = (tools) => ({
      serverAuth: { acl: { default: "deny", roles: { dev: [{ server: "s", access: "*", tools }] } } },
    });
    const filter = { includeTools: [glob] };
    expect(gains(side(filter, granting(["other"])), side(filter, granting(["other", "g*"])))).toBe(true);
  });

  it("sees a new command for a server that cannot start here", () => {
    const held = { args: ["${DATA}/"] };
    expect(gains(side(held), side({ ...held, command: "other" }))).toBe(true);
    expect(gains(side(held), side(held))).toBe(false);
  });
});
