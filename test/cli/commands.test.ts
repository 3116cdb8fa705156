import { describe, expect, it } from "vitest";
import { filesystem } from "../support/backends.js";
import { TEAM, tempFolder, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { run } from "../support/stack.js";

const file = writeConfig({
  mcpServers: { files: { ...filesystem(tempFolder()), tool_acl: { write: ["get_file_info"] } } },
  serverAuth: TEAM,
});
const command = (line, config = file) => run([...line.split(" "), "--config", config]);
const json = async (line, config?) => {
  const { code, stdout } = await command(`${line} --format json`, config);
  return { code, report: JSON.parse(stdout) };
};

describe("validate", () => {
  it("passes a good file, with its warnings", async () => {
    expect(await run(["validate"], { MCP_SERVERS_CONFIG: "{}" })).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/warning: .*anonymous.*is valid/s),
    });
  });

  it("exits with 2 and every error", async () => {
    const { code, report } = await json("validate", writeConfig({ serverAuth: { provider: "bearer", alc: {} } }));
    expect([code, report.valid]).toEqual([2, false]);
    expect(report.problems.filter(({ severity }) => severity === "error").map(({ path }) => path)).toEqual([
      "serverAuth.provider",
      "serverAuth.alc",
    ]);
  });
});

describe("acl check", () => {
  it.each([
    [
      "--role reader --server files --tool directory_tree",
      0,
      { decision: "allow", rule: "reader[0]", reasons: ["readOnlyHint is true"] },
    ],
    ["--role reader --tool files__write_file", 1, { decision: "deny", rule: "default", class: "write" }],
    ["--role reader --server files --tool write_file --access read", 0, { class: "read" }],
    ["--role none --role admin --server github --tool merge --args {}", 0, { rule: "admin[0]" }],
    ["--subject reader --server files --resource file:///a", 0, { roles: ["reader"], kind: "resource" }],
    ["--subject guest --server files --prompt p", 1, { kind: "prompt" }],
  ])("%s", async (line, code, report) => {
    expect(await json(`acl check ${line}`)).toMatchObject({ code, report });
  });

  it("prints a table of all tools", async () => {
    const { code, stdout } = await command("acl check --role reader --all-tools");
    expect(code).toBe(0);
    expect(stdout).toMatch(/^allow +files +read_file +read +reader\[0\]/m);
    expect(stdout).toMatch(/^deny +files +get_file_info +write +default +matches tool_acl.write/m);
  });

  it("keeps control characters off the terminal", async () => {
    expect((await command("acl check --server s --tool a\u001b[2Jb")).stdout).toContain("a\\u{1b}[2Jb");
  });
});

it("acl classify gives each tool's class, and names a server that does not answer", async () => {
  const config = writeConfig({ mcpServers: { files: filesystem(tempFolder()), gone: { command: "/no/such/server" } } });
  const { code, stdout, stderr } = await command("acl classify --format json", config);
  expect(JSON.parse(stdout)).toContainEqual({
    server: "files",
    tool: "move_file",
    class: "write",
    source: "annotations",
    reasons: [expect.any(String)],
  });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/gone are not known: .*ENOENT/)]);
});

it.each([
  ["nonsense", /unknown command/],
  ["acl check --server a", /exactly one of/],
  ["acl check --tool x", /give --server/],
  ["acl check --tool a__b --args [", /JSON object/],
  ["acl classify --server none", /not in mcpServers/],
  ["serve --bind 8080", /HOST:PORT/],
  ["serve --bind 0.0.0.0:0", /--insecure/],
  ["serve --grpc-bind [::]:0", /--insecure/],
  ["serve --only check,web", /check,oauth,mcp/],
  ["serve --only mcp", /assertionSecret/],
  ["serve --grpc-tls-key /no/such.pem", /ENOENT/],
])("%s is bad usage", async (line, message) => {
  expect(await command(line)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

it("serve names a port that is taken", async () => {
  const { port } = await serveHttp(() => {});
  const { code, stderr } = await command(`serve --only check --admin-bind 127.0.0.1:0 --grpc-bind 127.0.0.1:${port}`);
  expect([code, stderr]).toEqual([2, expect.stringContaining(`cannot listen on 127.0.0.1:${port}`)]);
});
