import { execSync } from "node:child_process";
import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, it } from "vitest";
import { CLI } from "../../scripts/lib/processes.mjs";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { writtenArguments } from "../../src/cli/acl/written-arguments.js";
import { stdioPuppet } from "../support/backends.js";
import { TEAM, tempFolder, writeConfig } from "../support/config.js";
import { oauthAuth } from "../support/oauth.js";
import { run } from "../support/stack.js";

const EXAMPLE = join(ROOT, "examples", "least-privilege");
const file = (name, content) => writeConfig(content, join(tempFolder(), name));
const json = async (...args) => {
  const { stdout, ...rest } = await run([...args, "--format", "json"]);
  return { ...rest, report: stdout && JSON.parse(stdout) };
};

it("the commands of docs/least-privilege.md run, and say what the page says", () => {
  const folder = tempFolder();
  cpSync(EXAMPLE, folder, { recursive: true });
  symlinkSync(CLI, join(folder, "mcp-authz"));
  const env = {
    ...process.env,
    MCP_CONFIG_DIR: folder,
    PATH: [folder, join(ROOT, "node_modules", ".bin"), process.env.PATH].join(delimiter),
  };
  const commands = readFileSync(join(ROOT, "docs", "least-privilege.md"), "utf8").match(/^mcp-authz .*/gm);
  expect(commands.map((command) => execSync(command, { cwd: folder, env, encoding: "utf8" }))).toEqual(
    [
      /"support".*"list_directory",\s+"read_text_file".*"writers".*"write_file"/s,
      /new +files +write_file +write/,
      /^not checked: the start of files .*\n\S+ is valid as far as it was checked\n$/,
      /^loss +anyone +files +tool +move_file/m,
      /^5 of 5 cases hold\n$/,
      /allow +conditional +user-2 +files +write_file.*1 of 4 calls/s,
      /^0 tools differ/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

it("acl test fails on a wrong expectation or rule, names the grants that no case reaches, and refuses a bad file", async () => {
  const config = writeConfig({ serverAuth: TEAM });
  const read = { subject: "reader", tool: "s__get_x", expect: "allow" };
  const { code, report } = await json(
    "acl",
    "test",
    file("t.json", [read, { ...read, expect: "deny" }, { ...read, rule: "admin[0]" }]),
    "--config",
    config,
  );
  expect([code, report.results.map(({ passed }) => passed), report.unreached]).toEqual([
    1,
    [true, false, false],
    ["admin[0]"],
  ]);
  for (const [name, content, message] of [
    ["t.json", { cases: [{ ...read, role: "x" }] }, 'cases[0].role: unknown key; the nearest valid name is "roles"'],
    ["t.json", [{ expect: "allow", tool: "bare" }], "server__name"],
    ["t.json", [], "at least one case"],
    ["t.yaml", "cases: [", "line 1"],
  ]) {
    expect(await run(["acl", "test", file(name, content), "--config", config])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
  }
});

it("acl diff fails on a gain that needs two roles, on one by a token's roles, and on a changed condition", async () => {
  const config = (roles, tokenRoles = []) =>
    writeConfig({
      mcpServers: { p: stdioPuppet },
      serverAuth: {
        providers: ["bearer"],
        bearer: { tokens: { t: { subject: "job", roles: tokenRoles } } },
        acl: { default: "deny", roles },
      },
    });
  const say = { server: "p", access: "*", tools: ["say"], resources: [""], prompts: [""] };
  const changes = async (...files) => {
    const { code, report } = await json("acl", "diff", ...files, "--fail-on-gain");
    return [code, ...report.map(({ change, subject, roles, name }) => [change, subject, roles.join("+"), name])];
  };
  const [strict, loose] = [config({ dev: [say], temp: [{ ...say, deny: true }] }), config({ dev: [say], temp: [] })];
  expect(await changes(strict, loose)).toEqual([1, ["gain", undefined, "dev+temp", "say"]]);
  expect(await changes(loose, strict)).toEqual([0, ["loss", undefined, "dev+temp", "say"]]);
  expect(await changes(loose, config({ dev: [say] }, ["dev"]))).toEqual([1, ["gain", "job", "dev", "say"]]);
  expect(await changes(...[1, 9].map((n) => config({ dev: [{ ...say, when: `args.n < ${n}` }] })))).toEqual([
    1,
    ["changed", undefined, "dev", "say"],
  ]);
});

const AUDIT = readFileSync(join(EXAMPLE, "audit.jsonl"), "utf8");
const closed = writeConfig({
  serverAuth: {
    acl: {
      default: "deny",
      roles: { support: [{ server: "*", access: "read" }], idle: [{ server: "*", access: "*" }] },
    },
  },
});

it("replay and suggest report a damaged line by its number, and carry on", async () => {
  const [first, ...rest] = AUDIT.trim().split("\n");
  const audit = file(
    "a.jsonl",
    [
      first,
      first.slice(0, 40),
      "",
      '{"msg":"a log line"}',
      first.replace('"roles"', '"x"'),
      first.replace('"v":1', '"v":2'),
      ...rest,
    ].join("\n"),
  );
  const replayed = await json("acl", "replay", audit, "--config", closed, "--fail-on-change");
  expect([replayed.code, replayed.stderr.match(/(?<=line )\d+/g), replayed.report]).toMatchObject([
    1,
    ["2", "5", "6"],
    { calls: 4, changed: 2, damaged: 3 },
  ]);
  expect((await json("acl", "suggest", audit, "--config", closed)).report).toMatchObject({
    calls: 4,
    damaged: 3,
    unused: ["idle[0]"],
  });
  for (const path of [file("other.txt", "no\naudit\n"), join(tempFolder(), "missing")])
    expect((await run(["acl", "replay", path, "--config", closed])).code).toBe(2);
});

it.each([
  ["a.jsonl.gz", gzipSync(AUDIT)],
  ["a.jsonl", `\ufeff${AUDIT.replaceAll("\n", "\r\n")}`],
  ["a.jsonl", Buffer.from(`\ufeff${AUDIT}`, "utf16le")],
])("replay reads %s as it was saved (%#)", async (name, content) => {
  expect((await json("acl", "replay", file(name, content), "--config", closed)).report).toMatchObject({
    calls: 4,
    damaged: 0,
  });
});

it("validate asks a server about the tools that a grant names, unless it is offline", async () => {
  const config = writeConfig({
    mcpServers: { p: stdioPuppet },
    serverAuth: { acl: { roles: { dev: [{ server: "p", access: "write", tools: ["sya"] }] } } },
  });
  expect((await run(["validate", "--config", config])).stdout).toContain(
    'acl.roles.dev[0]: no tool matches "sya" (line 1)',
  );
  expect((await run(["validate", "--offline", "--config", config])).stdout).not.toContain("sya");
});

it("acl diff names a server that it could not ask, and fails on what might be gained there", async () => {
  const config = (read) =>
    writeConfig({
      mcpServers: { gone: { command: join(tempFolder(), "..", "no-such-program"), tool_acl: { read } } },
      store: { url: "sqlite:state.db" },
      serverAuth: TEAM,
    });
  const same = await run(["acl", "diff", config(["get_*"]), config(["get_*"]), "--fail-on-gain"]);
  expect(same).toMatchObject({ code: 0, stdout: expect.stringMatching(/^CHANGE.*\nunseen .*gone.*not known.*\n$/) });
  const wider = await run(["acl", "diff", config(["get_*"]), config(["*"]), "--fail-on-gain"]);
  expect(wider).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^gain +anyone with reader +gone +write tool/m),
  });
});

it("acl replay --fail-on-change passes only a file that it could check whole", async () => {
  const [first] = AUDIT.split("\n");
  const replay = async (...lines) => {
    const audit = file("a.jsonl", lines.join("\n"));
    const { code, stdout } = await run(["acl", "replay", audit, "--config", closed, "--fail-on-change"]);
    return [code, stdout.trim().split("\n").at(-1)];
  };
  expect(await replay(first)).toEqual([0, "0 of 1 calls would be decided differently"]);
  expect(await replay('{"msg":"a log line"}')).toEqual([1, "Not checked: the file holds no call to replay"]);
  expect(await replay(first, first.slice(0, 40))).toEqual([1, "Not checked: 1 lines are damaged"]);
  expect(await replay(first, first.replace("{", '{"name_clipped":true,'))).toEqual([
    1,
    "Not checked: 1 calls were not recorded whole",
  ]);
});

const logins = writeConfig({
  serverAuth: oauthAuth(
    "https://mcp.example.com",
    { injectedRoles: ["reader"] },
    {
      bearer: {
        tokens: {
          a: "guest",
          b: { subject: "job", roles: ["barred"] },
          c: { subject: "job", roles: ["reader"] },
          d: { subject: "narrow", roles: ["reader"], scopes: [] },
        },
      },
      acl: { default: "deny", roles: { ...TEAM.acl.roles, barred: [{ server: "*", access: "*", deny: true }] } },
      scopes: [{ require: ["r"] }],
    },
  ),
});

it.each([
  [["--tool", "s__get_x", "--subject", "ana"], 0, "reader[0]"],
  [["--tool", "s__get_x", "--subject", "ana", "--no-injected-roles"], 1, "default"],
  [["--resource", "s__file:///srv/../etc/passwd", "--role", "admin"], 1, "ambiguous_target"],
  [["--tool", "s__get_x", "--role", "admin", "--args", '{"a":1,"a":2}'], 1, "duplicate_key"],
])("acl check answers as Check would to %j", async (options, code, rule) => {
  expect(await json("acl", "check", ...options, "--config", logins)).toMatchObject({ code, report: { rule } });
});

it("acl test gives a login the injected roles, takes static tokens one by one, and refuses what Check does", async () => {
  const read = { tool: "s__get_x" };
  const cases = [
    { ...read, subject: "ana", expect: "allow" },
    { ...read, subject: "ana", injectedRoles: false, expect: "deny" },
    { ...read, subject: "guest", expect: "deny" },
    { ...read, subject: "job", expect: "allow" },
    { ...read, subject: "narrow", expect: "deny", rule: "scopes" },
    { tool: "s__get_x ", expect: "deny", rule: "ambiguous_target" },
    { resource: "s__file:///a/%2e%2e/b", expect: "deny", rule: "ambiguous_target" },
  ];
  const { report } = await json("acl", "test", file("t.json", cases), "--config", logins);
  expect(report.results.map(({ passed }) => passed)).toEqual(cases.map(() => true));
});

it.each([
  ["t.json", '{"cases": [{}, {"args": {"id": 1234567890123456789, /* note */ "n": [1.5, "a"],}}]}'],
  ["t.yaml", "- {}\n- args: { id: 1234567890123456789, n: [1.5, a] }"],
])("the arguments in %s keep every digit", (name, content) => {
  expect([0, 1].map(writtenArguments(file(name, content)))).toEqual(["{}", '{"id":1234567890123456789,"n":[1.5,"a"]}']);
});

const ON_PATH = { default: "deny", roles: { dev: [{ server: "*", access: "*", when: "args.path == '/a'" }] } };
const PATH_CALL = { subject: "ana", roles: ["dev"], server: "s", tool: "get_x", args: { path: "/a" } };
const CHECK_PATH = ["acl", "check", "--role", "dev", "--server", "s", "--tool", "get_x", "--args", '{"path":"/a"}'];
const auditAt = (path) =>
  file("a.jsonl", JSON.stringify({ v: 1, event: "decision", reason: "allowed", class: "read", path, ...PATH_CALL }));

it("replay, check and test do not pass an allow that rests on argument names which the server did not give", async () => {
  const mcpServers = { s: { command: join(tempFolder(), "no-such-program") } };
  const config = ["--config", writeConfig({ mcpServers, serverAuth: { acl: ON_PATH } })];
  const open = { decision: "conditional", rule: "argument names unknown" };
  const cases = file("t.json", [{ ...PATH_CALL, access: "read", expect: "allow" }]);
  expect(await run(["acl", "replay", auditAt("/mcp"), "--fail-on-change", ...config])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("Not checked: 1 calls rest on argument names that are not known"),
  });
  expect(await json(...CHECK_PATH, ...config)).toMatchObject({ code: 1, report: open });
  expect(await json("acl", "test", cases, ...config)).toMatchObject({ code: 1, report: { results: [open] } });
});

it("replay fails, and check warns, where a route's server has another name", async () => {
  const config = ["--config", writeConfig({ routes: [{ path: "/s", server: "o" }], serverAuth: { acl: ON_PATH } })];
  expect(await json("acl", "replay", auditAt("/s"), "--fail-on-change", ...config)).toMatchObject({
    code: 1,
    report: { complete: false },
  });
  expect(await run([...CHECK_PATH, ...config])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("the configuration has no server s"),
  });
  const policyAlone = writeConfig({ serverAuth: { acl: ON_PATH } });
  expect((await run([...CHECK_PATH, "--config", policyAlone])).stderr).not.toContain("no server");
});

it("a call that needs approval is no allow to acl check or acl test", async () => {
  const approvals = [{ tools: ["s__get_x"], approvers: "self" }];
  const serverAuth = oauthAuth("https://mcp.example", {}, { approvals });
  const config = ["--config", writeConfig({ console: { enabled: true }, serverAuth })];
  const cases = ["needs_approval", "allow", "deny"].map((expect) => ({ subject: "reader", tool: "s__get_x", expect }));
  const checked = await json("acl", "check", "--subject", "reader", "--tool", "s__get_x", ...config);
  expect(checked).toMatchObject({ code: 1, report: { decision: "needs_approval", rule: "approvals[0]" } });
  const { report } = await json("acl", "test", file("t.json", cases), ...config);
  expect([report.results.map(({ passed }) => passed), report.unreached]).toEqual([[true, false, false], ["admin[0]"]]);
});
