// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the configuration has its own ${VAR} syntax
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { formatProblem } from "../../src/config/problems.js";
import { findSource } from "../../src/config/source.js";
import { loadConfig } from "../../src/policy/load-config.js";
import { errorsOf, load, TEAM, writeConfig } from "../support/config.js";

const file = writeConfig("");
const fromFile = (content) => loadConfig({ kind: "file", name: writeConfig(content, file) }, {}).config;
const warningsOf = (config, env?) => load(config, env).warnings.map(formatProblem).join("\n");

describe("a file as people save it", () => {
  const sample = {
    mcpServers: { a: { url: "https://a.example/mcp" } },
    serverAuth: { providers: ["bearer"], bearer: { tokens: { t: "josé" } } },
  };
  const clean = JSON.stringify(sample, null, 2);
  const messy = `// heading\n${clean.replace(/(["\]}])\n/g, "$1, /* note */\n")}`.replaceAll("\n", "\r\n");

  it.each([
    ["a BOM", Buffer.from(`\uFEFF${clean}`)],
    ["UTF-16LE", Buffer.from(`\uFEFF${clean}`, "utf16le")],
    ["UTF-16BE", Buffer.from(`\uFEFF${clean}`, "utf16le").swap16()],
    ["UTF-16LE with no BOM", Buffer.from(clean, "utf16le")],
    ["UTF-16BE with no BOM", Buffer.from(clean, "utf16le").swap16()],
    ["CRLF, comments and trailing commas", messy],
    ["all of them", Buffer.from(`\uFEFF${messy}`, "utf16le")],
  ])("loads the same with %s", (_name, content) => {
    expect(fromFile(content)).toEqual(fromFile(clean));
    expect(fromFile(content).serverAuth.bearer.tokens).toEqual({ t: "josé" });
  });

  it("is refused in a code page, with the line", () => {
    expect(() => fromFile(Buffer.from(clean, "latin1"))).toThrow(/line 13 is not valid UTF-8/);
  });

  it.each([
    ["", /is empty/],
    ['{\n"a": 1\n"b": 2}', /comma expected \(line 3\)/],
    ["{} {}", /end of file expected/],
    ["[]", /expected object/],
    ["[".repeat(100_000), /nested more than/],
  ])("is refused when broken (%#)", (text, message) => {
    expect(() => fromFile(text)).toThrow(message);
  });

  it("is reported when missing", () => {
    expect(() => loadConfig({ kind: "file", name: "/no/such.json" }, {})).toThrow(/such.json.*no such file/s);
  });
});

it("finds the source in the documented order", () => {
  const env = { MCP_SERVERS_CONFIG: "{}", MCP_CONFIG_PATH: "/p.json", MCP_CONFIG_DIR: "/d" };
  expect(findSource("/flag.json", env).name).toBe("/flag.json");
  expect(findSource(undefined, env).kind).toBe("inline");
  expect(findSource(undefined, { ...env, MCP_SERVERS_CONFIG: "" }).name).toBe("/p.json");
  expect(findSource(undefined, { MCP_CONFIG_DIR: "/d" }).name).toBe("/d/servers.json");
  expect(findSource(undefined, {}).name).toContain(join(".config", "mcp", "servers.json"));
});

describe("variables", () => {
  const tokens = (map) => ({ serverAuth: { providers: ["bearer"], bearer: { tokens: map } } });

  it("are replaced in values and keys, as text and once", () => {
    const { config } = load(tokens({ "${T}": "${WHO}" }), { T: "abc", WHO: '", "x": "${T}$&' });
    expect(config.serverAuth.bearer.tokens).toEqual({ abc: '", "x": "${T}$&' });
  });

  it("are empty when unset, with a warning", () => {
    const config = { mcpServers: { a: { url: "https://a.example", headers: { Authorization: "Bearer ${GONE}" } } } };
    expect(load(config).config.mcpServers.a.headers.Authorization).toBe("Bearer ");
    expect(warningsOf(config)).toContain("GONE is unset");
  });

  it("must be set in every token and secret", () => {
    const errors = errorsOf(
      { serverAuth: { ...tokens({ "${A}": "a", "x-${B}": "b" }).serverAuth, assertionSecret: "${C}" } },
      { A: "" },
    );
    for (const name of "ABC")
      expect(errors).toContainEqual(expect.stringContaining(`variable ${name} is unset or empty`));
  });
});

describe("errors", () => {
  const grant = (fields) => ({ acl: { roles: { dev: [{ server: "a", access: "*", ...fields }] } } });
  it.each([
    [{ provider: "bearer" }, /serverAuth\.provider: .*"providers": \["bearer"\]/],
    [{ provders: [] }, /serverAuth\.provders: unknown key; the nearest valid name is "providers"/],
    [grant({ denny: true }), /serverAuth\.acl\.roles\.dev\[0\]\.denny: .*"deny"/],
    [grant({ access: undefined }), /dev\[0\]\.access: is required/],
    [grant({ server: 1 }), /server: expected string or array/],
    [{ providers: ["bearer"] }, /serverAuth\.bearer is missing/],
    [{ providers: ["jwt"] }, /serverAuth\.jwt is missing/],
    [{ providers: ["Bearer"] }, /providers\[0\]: expected one of/],
    [{ acl: { rules: [], roles: {} } }, /not both/],
    [
      { acl: { subjects: { ana: { roles: ["constructor"] } } } },
      /ana\.roles\[0\]: the role "constructor" is not defined/,
    ],
    [{ bearer: { tokens: { "": "ana" } } }, /token must not be empty/],
    [{ forwarded: { trustedSourceCidrs: ["10.0.0.1"] } }, /must be a CIDR/],
    [{ forwarded: { trustedSourceCidrs: ["10/8"] } }, /must be a CIDR/],
    [{ jwt: { issuers: [{ issuer: "https://i.example" }] } }, /audience: is required/],
    [{ jwt: { issuers: [{ issuer: "idp", audience: "a" }] } }, /unless "jwksUri"/],
    [{ assertionSecret: "short" }, /at least 32 bytes/],
    [{ publicUrl: "mcp.example.com" }, /http or https URL/],
    [{ denyStatus: 404 }, /denyStatus/],
  ])("in serverAuth: %j", (serverAuth, message) => {
    expect(errorsOf({ serverAuth })).toEqual([expect.stringMatching(message)]);
  });

  it.each([
    [{ serverauth: TEAM }, /nearest valid name is "serverAuth"/],
    [{ auth: { enabeld: true } }, /^error: auth: unknown key/],
    [{ acl: TEAM.acl }, /belongs inside "serverAuth"/],
    [{ mcpServers: { a: { command: "x", toolAcl: {} } } }, /"tool_acl"/],
    [{ mcpServers: { a: { command: "x", tool_acl: { read: ["a*"], write: ["a*"] } } } }, /in both read and write/],
    [{ mcpServers: { a__b: { command: "x" } } }, /must not contain "__"/],
    [{ mcpServers: { a_: { command: "x" } } }, /end with "_"/],
    [{ mcpServers: { a: {} } }, /needs "command" or "url"/],
    [{ routes: [{ path: "/a/../b", server: "a" }] }, /plain absolute path/],
    [
      {
        routes: [
          { path: "/a", server: "a" },
          { path: "/a", server: "b" },
        ],
      },
      /same host and path/,
    ],
    [
      '{"serverAuth": {"acl": {"default": "deny",\n"default": "allow"}}}',
      /acl\.default: this key is repeated \(line 2\)/,
    ],
    ['{"serverAuth": {}, "serverAuth": {}}', /serverAuth: this key is repeated/],
    ['{"serverAuth": {"acl": {"roles": {"__proto__": []}}}}', /reserved/],
  ])("elsewhere: %j", (config, message) => {
    expect(errorsOf(config)).toEqual([expect.stringMatching(message)]);
  });

  it("are reported together", () => {
    const serverAuth = { providers: ["jwt"], bogus: 1, acl: { defualt: "deny" } };
    expect(errorsOf({ serverAuth })).toHaveLength(3);
    expect(errorsOf({ serverAuth: { denyStatus: 1, acl: { default: "no", x: 1 } }, routes: [{}] })).toHaveLength(5);
  });

  it("never show a token", () => {
    const text = '{"serverAuth": {"bearer": {"tokens": {"s3cret": "a", "s3cret": {"subjct": "a"}, "s3cret 2": 5}}}}';
    expect(errorsOf(text).join()).toContain("tokens.<token>.subjct");
    expect(errorsOf(text).join()).not.toContain("s3cret");
  });

  it("are all that arbitrary input causes", () => {
    const key = fc.constantFrom(
      "serverAuth",
      "mcpServers",
      "routes",
      "acl",
      "roles",
      "subjects",
      "bearer",
      "tokens",
      "jwt",
      "issuers",
      "a",
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 6 },
        fc.jsonValue({ maxDepth: 1 }),
        fc.dictionary(key, tie("value")),
        fc.array(tie("value"), { maxLength: 2 }),
      ),
    }));
    fc.assert(fc.property(value, (config) => void expect(errorsOf(JSON.stringify(config))).toBeInstanceOf(Array)));
  });
});

it("loads a file of the mcp proxy, ignoring other tools' keys", () => {
  const config = {
    globalShortcut: "Ctrl+Space",
    mcpServers: {
      files: {
        type: "stdio",
        command: "npx",
        args: ["-y", "x"],
        idle_timeout: "adaptive",
        tool_acl: null,
        autoApprove: [],
      },
      kubectl: { command: "kubectl", cli: true, cli_depth: 2 },
    },
    serverAuth: { providers: ["forwarded"], acl: { rules: [{ tools: ["*"], policy: "deny" }] } },
    audit: { enabled: true, log_arguments: false },
  };
  expect(Object.keys(load(config).config.mcpServers)).toEqual(["files"]);
  expect(warningsOf(config)).toMatch(/kubectl: .*not supported/);
});

it("warns of open doors and idle blocks", () => {
  expect(warningsOf({})).toContain('"anonymous"');
  expect(warningsOf({ serverAuth: { bearer: TEAM.bearer } })).toContain("credentials are refused");
  const issuers = ["https://a.example", "http://b.example"].map((issuer) => ({ issuer, audience: "x" }));
  expect(warningsOf({ serverAuth: { providers: ["jwt"], jwt: { issuers } } })).toMatch(/plain http.*subjectPrefix/s);
  expect(warningsOf({ serverAuth: TEAM })).toBe("");
});

it("warns of a name whose accent is a character of its own", () => {
  const warned = (who) =>
    load({ serverAuth: { ...TEAM, acl: { subjects: { [who]: {} } } } }).warnings.map(({ message }) => message);
  expect(warned("jose\u0301")).toEqual([expect.stringContaining("NFC")]);
  expect(warned("jos\u00e9")).toEqual([]);
});
