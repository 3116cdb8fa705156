import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, describe, expect, it, vi } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { errorForClient } from "../../src/aggregator/backend/faults.js";
import { LastWords } from "../../src/aggregator/backend/transport/last-words.js";
import { StdioTransport } from "../../src/aggregator/backend/transport/stdio.js";
import { describeFailure } from "../../src/cli/failure.js";
import { createProgram } from "../../src/cli/program.js";
import { logPolicyWarnings } from "../../src/service/policy-warnings.js";
import { createLogger } from "../../src/telemetry/log.js";
import { load, TEAM, tempFolder, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { bearer, request } from "../support/rpc.js";
import { send, serve } from "../support/stack.js";

afterEach(() => void vi.unstubAllEnvs());

/** Runs a command in this process. A failure that would be shown with its stack is thrown. */
async function cli(...args) {
  const lines = [];
  const spies = (["log", "error"] as const).map((name) =>
    vi.spyOn(console, name).mockImplementation((line) => lines.push(line)),
  );
  try {
    await createProgram().parseAsync(args, { from: "user" });
    return { code: process.exitCode ?? 0, text: lines.join("\n") };
  } catch (fault) {
    if (!describeFailure(fault)) throw fault;
    return { code: 2, text: describeFailure(fault) };
  } finally {
    process.exitCode = undefined;
    for (const spy of spies) spy.mockRestore();
  }
}

const everyCommand = (command) => [command, ...command.commands.flatMap(everyCommand)];
const OPEN = { ...TEAM, acl: { default: "allow", roles: { reader: [], admin: [{ server: "*", access: "*" }] } } };
const DYING = {
  command: process.execPath,
  args: ["-e", "process.stderr.write('API_KEY is refused: ' + process.env.API_KEY); process.exitCode = 1"],
  env: { API_KEY: "hunter2-hunter2" },
};

it("each help has examples, which the command that it describes accepts", async () => {
  for (const command of everyCommand(createProgram())) {
    let help = "";
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    const examples = help.split("Examples:")[1].match(/(?<=^ {2}mcp-authz )[^>\n]+/gm);
    expect(examples, command.name()).not.toBeNull();
    for (const example of examples) {
      const program = createProgram();
      const action = vi.fn();
      for (const each of everyCommand(program)) if (each.commands.length === 0) each.action(action);
      await program.parseAsync(example.replaceAll("'", "").trim().split(" "), { from: "user" });
      expect([action.mock.calls.length, `mcp-authz ${example}`]).toEqual([1, expect.stringContaining(command.name())]);
    }
  }
});

it("init, validate, serve, doctor and token create work in turn, under two homes, trusting no peer", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const file = join(tempFolder(), "servers.json");
  const command = (line) => cli(...line.split(" "), "--config", file);
  vi.stubEnv("MCP_CONFIG_DIR", tempFolder());
  expect((await command(`init --issuer-url http://${address}`)).text).toContain(`serve --standalone --bind ${address}`);
  expect(await command("validate --strict")).toEqual({ code: 0, text: `${file} is valid` });
  expect(readdirSync(dirname(file))).toEqual(["servers.json", "signing-key.pem"]);
  await serve(file, { args: ["--standalone", "--bind", address], env: { MCP_CONFIG_DIR: tempFolder() } });
  expect(await command("doctor")).toEqual({
    code: 0,
    text: expect.stringMatching(/^note: .*nobody can log in yet\n(PASS.*\n?){7}$/),
  });
  const { text } = await command("token create --name first --subject me --role mcp-admins --scope mgmt.read");
  expect(text).toContain(`in ${join(dirname(file), "mcp-authz.db")}.`);
  const token = text.split("\n").at(-1);
  expect((await send(`http://${address}/mcp`, request("ping"), { headers: bearer(token) })).status).toBe(200);
  const statusOf = async (path, headers) => (await fetch(`http://${address}${path}`, { headers })).status;
  expect(await statusOf("/api/servers", { authorization: `Bearer ${token}` })).toBe(200);
  expect(await statusOf("/console", { "x-forwarded-user": "me", "x-forwarded-groups": "mcp-admins" })).toBe(403);

  const both = readFileSync(file, "utf8").replace('"tokensOnly"', '"trustedSourceCidrs": ["10.0.0.1/32"], $&');
  expect((await cli("validate", "--config", writeConfig(both, file))).text).toContain("tokensOnly must be removed");
});

describe("validate", async () => {
  const guarded = await serveHttp((_request, response) => response.writeHead(401).end());
  const absent = await serveHttp((_request, response) => response.writeHead(404).end());
  const file = writeConfig({
    mcpServers: {
      typo: { command: "no-such-program" },
      idle: DYING,
      dead: { url: `http://127.0.0.1:${await freePort()}/mcp?key=hunter2` },
      moved: { url: absent.url },
      guarded: { url: guarded.url },
    },
    audit: { path: "servers.json/audit.jsonl" },
    serverAuth: OPEN,
  });

  it("warns of a missing program, a dead URL and an audit that cannot be written, and starts nothing for that", async () => {
    const { code, text } = await cli("validate", "--config", file);
    expect([code, ...text.split("\n")]).toEqual([
      0,
      ...[
        /typo: cannot be started here: no-such-program is not on the PATH/,
        /dead: cannot be reached: connect ECONNREFUSED [\d.:]+ \(line 1\)/,
        /moved: cannot be reached: .* 404/,
        /audit.path: .* is not a folder/,
        /^not checked: the start of idle/,
        /is valid as far as it was checked, but has 4 warnings$/,
      ].map((pattern) => expect.stringMatching(pattern)),
    ]);
  });

  it("says what --offline leaves out, and fails a warning under --strict", async () => {
    const { code, text } = await cli("validate", "--offline", "--strict", "--config", file);
    expect([code, text]).toEqual([1, expect.stringContaining("not checked: the URL of dead, moved, guarded")]);
    expect(text).not.toContain("cannot be reached");
  });

  it("warns of a served folder that holds the configuration, under any name, and of no other", async () => {
    const folder = tempFolder();
    mkdirSync(join(folder, "data"));
    symlinkSync(folder, join(folder, "link"));
    const files = { command: process.execPath, cwd: folder, args: [".", "data", "--root=link", "/", ""] };
    const config = writeConfig({ mcpServers: { files }, serverAuth: OPEN }, join(folder, "servers.json"));
    const { text } = await cli("validate", "--config", config);
    expect(text.match(/(?<=args\[)\d(?=\]: this folder holds)/g)).toEqual(["0", "2", "3"]);
  });
});

describe("a server that dies", () => {
  it.each(["validate", "acl classify", "tools lock"])("has its last words shown by %s, masked", async (command) => {
    const file = writeConfig({ mcpServers: { dying: DYING }, serverAuth: TEAM });
    const { text } = await cli(...command.split(" "), "--config", file);
    expect(text).toContain("(exit code 1); it last wrote: API_KEY is refused: ***");
  });

  it("has them kept from clients", async () => {
    const transport = new StdioTransport(
      load({ mcpServers: { DYING } }).config.mcpServers.DYING,
      createLogger("silent"),
    );
    const closed = new Promise((resolve) => (transport.onclose = resolve));
    await transport.start();
    expect(errorForClient("a", await closed).message).toBe(
      'the server "a" did not answer: its process ended (exit code 1)',
    );
  });

  it("has the secrets in its arguments masked too, and only so many lines kept", () => {
    const args = ["--api-key", "abcdefg", "--token=hijklmn", "postgres://app:pw@db/x", "/srv/data"];
    const words = new LastWords({ env: {}, args });
    expect(words.add(args.join(" "))).toBe("--api-key *** --token=*** postgres://***@db/x /srv/data");
    for (let count = 0; count < 100; count++) words.add("x".repeat(9000));
    expect(words.text.length).toBeLessThan(1500);
  });
});

describe("the warnings that serve logs", () => {
  function logged(grants) {
    const mcpServers = { github: { url: "https://github.example.com/mcp" } };
    const { config, locate } = load({ mcpServers, serverAuth: { acl: { roles: { dev: grants } } } });
    const warn = vi.fn();
    logPolicyWarnings(config, locate, { warn, info: vi.fn() } as never);
    return warn.mock.calls.map(([{ problem, count }]) => problem ?? count);
  }

  it("name a deny that protects nothing, also among many lesser findings", () => {
    const many = Array.from({ length: 600 }, (_, index) => ({
      server: "github",
      access: "read",
      tools: [`t${index}`],
    }));
    expect(logged([...many, { server: "GitHub", access: "*", deny: true }]).slice(10)).toEqual([
      expect.stringContaining('dev[600]: no server matches "GitHub"; case counts, so write "github"'),
      590,
    ]);
  });

  it("are none for a sound policy", () => expect(logged([{ server: "github", access: "*", deny: true }])).toEqual([]));
});

describe("a mistake is explained", () => {
  const good = writeConfig({ routes: [{ path: "/notes/mcp", server: "notes" }], serverAuth: TEAM });
  const beside = (name, text) => writeConfig(text, join(tempFolder(), name));
  const cases = (text) => ["acl", "test", beside("cases.yaml", text), "--config", good];
  const locked = (toolLock) => writeConfig({ serverAuth: { ...TEAM, toolLock } });
  const lock = beside(
    "tools.lock.json",
    '{"version": 1,\n"servers": {"files": {\n"x": {"class": "red", "hash": ""}}}}',
  );

  it.each([
    [["init", "--config", join(good, "servers.json")], /servers.json cannot be written: /],
    [["tools", "lock", "--config", locked("absent/tools.lock.json")], /tools.lock.json cannot be written: no such/],
    [["validate", "--config", dirname(good)], /it is a folder/],
    [["validate", "--config", locked(lock)], /In \S+tools.lock.json:\n.*servers.files.x.class.*\(line 3\)/],
    [cases("- tool: a__b\n  expect: allow\n- tool: a__b\n  expect: alow\n"), /\[1\].expect.*\(line 4\)/],
    [cases("- tool: a__b\n  tool: a__c\n"), /not valid YAML.*\(line 2\)/],
    [cases("- tool: a__b\n  server: *any\n"), /names no anchor.*\(line 2\)/],
    [cases("- tool: a__b\n  expect: deny\n  args: &a { x: *a }\n"), /contains itself \(line 3\)/],
    [["acl", "check", "--all-tools", "--config", good], /notes cannot be listed.*\nNo tool is known/],
  ])("%#", async (args, pattern) => expect((await cli(...args)).text).toMatch(pattern));

  it("where no configuration is found", async () => {
    vi.stubEnv("MCP_CONFIG_DIR", tempFolder());
    expect((await cli("envoy-config")).text).toMatch(/servers.json cannot be used.*the default.*--config FILE/s);
  });
});
