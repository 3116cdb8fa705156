// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the configuration has its own ${VAR} syntax
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parseEnvFile } from "../../src/base/env-file.js";
import { formatProblem } from "../../src/config/problems.js";
import { expandVariables } from "../../src/config/variables.js";
import { loadConfig } from "../../src/policy/load-config.js";
import { errorsOf, TEAM, tempFolder, writeConfig } from "../support/config.js";

const folder = tempFolder();
const URL_A = "https://a.example/mcp";
const RUN = { command: "run" };

function read(file, env = {}) {
  const text = typeof file === "string" ? file : JSON.stringify({ serverAuth: TEAM, ...file }, null, 2);
  const name = writeConfig(text, join(folder, "servers.json"));
  const { config, warnings } = loadConfig({ kind: "file", name }, env);
  return { config, names: Object.keys(config.mcpServers), said: warnings.map(formatProblem).join("\n") };
}

function entry(fields, env = {}) {
  const { config, said } = read({ mcpServers: { a: fields } }, env);
  return { server: config.mcpServers.a, said };
}

/** The server has no address, the operator is told why, and its neighbour is untouched. */
function expectHeld(fields, cause, env = {}) {
  const { config, said } = read({ mcpServers: { a: fields, b: RUN } }, env);
  const { command, url, unstartable } = config.mcpServers.a;
  expect({ command, url }).toEqual({});
  expect(unstartable.cause).toContain(cause);
  expect(said).toContain(cause);
  expect(said).toContain("this server does not start");
  expect(config.mcpServers.b.command).toBe("run");
}

describe("the place of the servers", () => {
  const servers = { a: RUN };

  it.each([
    { servers, inputs: [{ id: "key", default: "${workspaceFolder}" }] },
    { servers, mcpServers: {} },
    { mcp: { servers } },
    { "mcp.servers": servers },
    { settings: { mcp: { servers } } },
    { customizations: { vscode: { mcp: { servers } } } },
  ])("may be VS Code's: %j", (file) => {
    expect(read(file)).toMatchObject({ names: ["a"], said: "" });
  });

  it.each(["mcpservers", "MCPServers", "mcp_servers"])("may be spelt %s, with a warning", (key) => {
    expect(read({ [key]: servers })).toMatchObject({ names: ["a"], said: expect.stringContaining('"mcpServers"') });
  });

  it.each([
    [{ mcpServer: servers }, "mcpServer:"],
    [{ _mcpServers: servers }, "_mcpServers:"],
    [{ servers: [RUN] }, "servers:"],
    [{ projects: { "/p": { mcpServers: servers } } }, 'projects["/p"].mcpServers:'],
    [{ mcp: { serverCommand: "run" } }, "mcp.serverCommand:"],
  ])("is reported where it is not read: %j", (file, path) => {
    expect(read(file)).toMatchObject({ names: [], said: expect.stringContaining(`${path} is not read`) });
  });

  it("is mcpServers alone where that has any", () => {
    const { names, said } = read({ mcpServers: { b: RUN }, servers });
    expect(names).toEqual(["b"]);
    expect(said).toMatch(/servers: is not read/);
  });

  it("loses only the faulty entries of another tool's section, each named with its line", () => {
    const { names, said } = read('{"servers": {\n"a": {"command": "run"},\n"b__c": {"command": "run"},\n"d": 1}}');
    expect(names).toEqual(["a"]);
    expect(said).toMatch(/ servers\.b__c: .*left out \(line 3\)\n.* servers\.d: .*left out \(line 4\)/);
  });
});

describe("a server", () => {
  it.each([
    { ...RUN, disabled: true },
    { ...RUN, disabled: "${OFF:-true}" },
    { ...RUN, enabled: false },
    { ...RUN, disabled: true, enabled: true },
    { disabled: true },
    { ...RUN, disabled: true, args: ["${input:x}", "${GONE}"], envFile: "none.env" },
  ])("is left out in silence with %j", (fields) => {
    expect(entry(fields)).toEqual({ server: undefined, said: "" });
  });

  it.each([
    { disabled: false },
    { enabled: true },
    { disable: false },
    { sandboxEnabled: false, sandbox: { network: {} } },
    { type: "stdio", autoApprove: ["x"], trust: true, description: "${workspaceFolder}", tools: ["*"] },
    { collection: "notes", args: null, env: null },
  ])("runs in silence with %j", (fields) => {
    expect(entry({ ...RUN, ...fields })).toEqual({ server: entry(RUN).server, said: "" });
  });

  it.each([
    [{ mcp: { allowed: ["b"] } }, ["b"]],
    [{ mcp: { allowed: [] } }, []],
    [{ mcp: { allowed: ["a", "b"], excluded: ["a"] } }, ["b"]],
    [{ allowMCPServers: ["a"] }, ["a"]],
    [{ excludeMCPServers: ["b"] }, ["a"]],
    [{ disabledMcpjsonServers: ["a"] }, ["b"]],
    [{ deniedMcpServers: [{ serverUrl: "https://*.example/*" }] }, ["a"]],
    [{ deniedMcpServers: [{ serverCommand: ["run"] }] }, ["b"]],
    [{ allowedMcpServers: [{ serverName: "a" }, { serverName: "b" }, { serverCommand: ["other"] }] }, ["b"]],
    [{ "chat.mcp.access": "none" }, []],
  ])("obeys the list %j", (lists, names) => {
    expect(read({ mcpServers: { a: RUN, b: { url: URL_A } }, ...lists }).names).toEqual(names);
  });

  it("does not start under a list that cannot be read", () => {
    const { config } = read({ mcpServers: { a: RUN }, mcp: { excluded: "a" } });
    expect(config.mcpServers.a.unstartable.cause).toBe("mcp.excluded is not a list of servers");
  });

  it.each([
    [{ sandboxEnabled: true }, "no sandbox"],
    [{ disabled: "yes" }, "neither true nor false"],
    [{ Disabled: true }, 'write "disabled"'],
    [{ excludeTools: "drop" }, "not a list"],
    [{ exclude_tools: ["drop"] }, 'write "excludeTools"'],
    [{ includedTools: ["get"] }, 'write "includeTools"'],
    [{ allowedTools: ["get"] }, 'write "includeTools"'],
    [{ tools: ["get"], includeTools: ["put"] }, "only one"],
    [{ envFile: "none.env" }, "none.env is missing"],
    [{ cwd: 1 }, "not a path"],
  ])("does not start with %j", (fields, cause) => expectHeld({ ...RUN, ...fields }, cause));

  it.each([
    [{ httpUrl: URL_A }],
    [{ serverUrl: URL_A }],
    [{ url: URL_A, type: "streamableHttp" }],
    [{ url: URL_A, transportType: "sse" }],
    [{ ...RUN, url: URL_A, type: "http" }],
    [{ transport: { type: "streamableHttp", url: URL_A } }],
  ])("has its URL from %j", (fields) => {
    expect(entry(fields)).toEqual(entry({ url: URL_A }));
  });

  it.each([
    [{ headersHelper: "get-headers" }, "headersHelper: is ignored"],
    [{ oauth: { clientId: "c" } }, "oauth: is ignored"],
    [{ auth: { CLIENT_ID: "c" } }, "auth: is ignored"],
    [{ authProviderType: "google_credentials" }, "authProviderType: is ignored"],
    [{ httpUrl: `${URL_A}2` }, 'url: is ignored: "httpUrl" is used'],
    [{ type: "ws" }, '"ws" is not supported'],
    [{ url: "unix:///run/a.sock" }, "unix: addresses are not supported"],
    [{ cwd: "." }, "cwd: is ignored"],
    [{ ...RUN, cwd: "nowhere" }, "there is no folder"],
    [{ ...RUN }, 'has both "command" and a URL'],
    [{ timeout: 2000 }, "is read as milliseconds"],
    [{ timeout: -1 }, "is not a duration"],
  ])("is warned of %j", (fields, message) => {
    const { server, said } = entry({ url: URL_A, ...fields });
    expect(said).toContain(message);
    expect(server.unstartable).toBeUndefined();
  });

  it("is warned of a name that clients refuse", () => {
    expect(read({ mcpServers: { "Design Tool": RUN } }).said).toMatch(/"Design Tool__…".*rename/);
    expect(read({ mcpServers: { "Design_Tool-2": RUN } }).said).toBe("");
  });

  it.each([
    [{ timeout: 60 }, 60_000],
    [{ timeout: 1800, autoApprove: [] }, 1_800_000],
    [{ timeout: 1800, trust: false }, 1800],
    [{ timeout: 30_000, disabled: false }, 30_000],
    [{ timeout: "2m" }, 120_000],
    [{ timeout: 1e15 }, 2 ** 31 - 1],
  ])("has its limit from %j", (fields, timeoutMs) => {
    expect(entry({ ...RUN, ...fields })).toMatchObject({ server: { timeoutMs }, said: "" });
  });

  it("takes numbers and booleans as they were written", () => {
    const fields = '"args": [1.10], "env": {"ID": 12345678901234567890, "ON": true, "NO": null}';
    const { args, env } = read(`{"mcpServers": {"a": {"command": "run", ${fields}}}}`).config.mcpServers.a;
    expect({ args, env }).toEqual({ args: ["1.10"], env: { ID: "12345678901234567890", ON: "true" } });
  });

  it("finds cwd and envFile from the file's folder, and lets env win", () => {
    writeConfig(Buffer.from("\uFEFFA=file\r\nB=file\r\n", "utf16le"), join(folder, "a.env"));
    const { server, said } = entry({ ...RUN, cwd: ".", envFile: "~/a.env", env: { B: "own" } }, { HOME: folder });
    expect(server).toMatchObject({ cwd: folder, env: { A: "file", B: "own" } });
    expect(said).toBe("");
  });

  it("does not start with a broken envFile, whose text is not shown", () => {
    writeConfig("A=1\nhunter2\n", join(folder, "b.env"));
    expectHeld({ ...RUN, envFile: "b.env" }, "line 2 of");
    expect(entry({ ...RUN, envFile: "b.env" }).said).not.toContain("hunter2");
  });

  it("gathers its tool filters from every dialect", () => {
    const { config } = read({
      mcpServers: { a: { ...RUN, includeTools: ["get(x)"], disabledTools: ["one"] }, b: { ...RUN, tools: ["get"] } },
      permissions: { deny: ["mcp__a__two", "mcp__b", "Bash(rm:*)"] },
      tools: { exclude: ["a__three", "run_shell_command(rm)"] },
    });
    expect(config.mcpServers).toMatchObject({
      a: { includeTools: ["get"], excludeTools: ["one", "two", "three"] },
      b: { includeTools: ["get"], excludeTools: ["*"] },
    });
  });

  it.each([
    { conection: "user" },
    { Connection: "user" },
    { connectoin: "session" },
    { connection_mode: "user" },
    { connection: "users" },
    { connection: "User" },
  ])("is refused with %j", (fields) => {
    expect(errorsOf({ mcpServers: { a: { ...RUN, ...fields } } })).toEqual([expect.stringMatching(/"?connection[":]/)]);
  });
});

describe("a variable", () => {
  writeConfig("from-file\n", join(folder, "key.txt"));
  const env = { KEY: "set", EMPTY: "", HOME: "/home/ana", TRICK: "${KEY}" };

  it.each([
    ["${KEY:-}", "set"],
    ["${KEY:-other}", "set"],
    ["${env:KEY}", "set"],
    ["${GONE:-a:-b}", "a:-b"],
    ["${EMPTY:-other}", "other"],
    ["${GONE:-}", ""],
    ["${GONE:-${KEY}/x}", "set/x"],
    ["${userHome}${/}a${pathSeparator}", "/home/ana/a/"],
    ["${file:key.txt}", "from-file"],
    ["${TRICK}", "${KEY}"],
    ["pa$$word$KEY ${", "pa$$word$KEY ${"],
    ["echo $HOME", "echo $HOME"],
  ])("in %s gives %j", (written, value) => {
    expect(entry({ ...RUN, args: [written] }, env)).toMatchObject({ server: { args: [value] }, said: "" });
  });

  it.each([
    [{ args: ["${workspaceFolder}/"] }, "${workspaceFolder} is a variable that only an editor knows"],
    [{ env: { KEY: "${input:key}" } }, "${input:key}"],
    [{ headers: { key: "${file:none.txt}" } }, "${file:none.txt}"],
    [{ args: ["${DATA}/"] }, "DATA is unset"],
    [{ args: ["${EMPTY}/"] }, "EMPTY is unset or empty"],
    [{ args: ["${DATA:-}/"] }, "DATA is unset"],
    [{ args: ["${GONE:-${DATA}}/"] }, "DATA is unset"],
    [{ args: ["/srv/${env:TENANT}"] }, "TENANT is unset"],
    [{ args: ["${DATA}"] }, "DATA is unset"],
    [{ args: ["--root=${DATA}"] }, "DATA is unset"],
    [{ env: { ROOT: "${DATA}/" } }, "DATA is unset"],
    [{ cwd: "${DATA}" }, "DATA is unset"],
    [{ excludeTools: ["${TOOL}"] }, "TOOL is unset"],
    [{ command: undefined, url: "https://${HOST}/mcp" }, "HOST is unset"],
  ])("with no value in %j keeps the server from starting", (fields, cause) => {
    expectHeld({ ...RUN, ...fields }, cause, env);
  });

  it("that is an unset credential is empty, with a warning", () => {
    const { server, said } = entry({ ...RUN, args: ["--token=${API_TOKEN}"], env: { A: "${GONE}" } });
    expect(server).toMatchObject({ command: "run", args: ["--token="], env: { A: "" } });
    expect(said).toMatch(/API_TOKEN is unset.*GONE is unset/s);
  });

  it("without braces stays as written, and is named only if it is no secret", () => {
    const { server, said } = entry({ ...RUN, env: { A: "$KEY", B: "$ECRET1" } }, env);
    expect(server.env).toEqual({ A: "$KEY", B: "$ECRET1" });
    expect(said).toContain("write ${KEY}");
    expect(said).not.toContain("ECRET1");
  });

  it("cannot leave part of a token empty by a default", () => {
    const config = { serverAuth: { providers: ["bearer"], bearer: { tokens: { "x-${T:-}": "ana" } } } };
    expect(errorsOf(config)).toEqual([expect.stringContaining("a secret needs it")]);
    expect(errorsOf(config, { T: "set" })).toEqual([]);
  });

  it("is replaced whatever text stands around it", () => {
    const plain = fc.string().filter((text) => !text.includes("${"));
    const form = fc.constantFrom("${V}", "${env:V}", "${V:-x}", "${GONE:-${V}}");
    fc.assert(
      fc.property(plain, form, plain, fc.string({ minLength: 1 }), (before, variable, after, V) => {
        expect(expandVariables(before + variable + after, { env: { V }, folder }).text).toBe(before + V + after);
      }),
    );
  });
});

describe("an environment file", () => {
  it("has comments, quotes and export", () => {
    const text = `# note\n\nexport A = one two # note\nB="x\\n#y" # note\nC='p\n$q'\nD=\nE=a#b=c\nF= # note\nG=#fff`;
    expect(parseEnvFile(text)).toEqual({
      variables: { A: "one two", B: "x\n#y", C: "p\n$q", D: "", E: "a#b=c", F: "", G: "#fff" },
    });
  });

  it.each(['A=1\nB="open', "A=1\nB", 'A=1\nB= "x"y'])("is refused at the line of %j", (text) => {
    expect(parseEnvFile(text)).toEqual({ badLine: 2 });
  });

  it("gives back any value that was quoted", () => {
    const value = fc.string({ unit: fc.constantFrom(..."a \"'\\\n#=$n") });
    fc.assert(
      fc.property(fc.dictionary(fc.stringMatching(/^[A-Z]\w{0,4}$/), value), (variables) => {
        const lines = Object.entries(variables).map(([name, text]) => `${name}=${JSON.stringify(text)}`);
        expect(parseEnvFile(lines.join("\r\n"))).toEqual({ variables });
      }),
    );
  });
});

it("loads a file whatever other tools' keys hold", () => {
  const keys = (list) => fc.dictionary(fc.constantFrom(...list.split(" ")), fc.jsonValue({ maxDepth: 2 }));
  const own = keys("disabled enabled includeTools excludeTools tools cwd timeout type transport sandbox oauth");
  const top = keys("servers mcp projects permissions tools allowedMcpServers deniedMcpServers mcp_servers");
  fc.assert(
    fc.property(own, top, (fields, rest) => {
      expect(errorsOf({ ...rest, mcpServers: { a: { ...RUN, ...fields } } })).toEqual([]);
      expect(errorsOf({ ...rest, servers: { a: fields } })).toEqual([]);
    }),
    { numRuns: 60 },
  );
});
