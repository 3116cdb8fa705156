// What is fuzzed. Each has its sound documents, and a `judge` that names an input's outcome, or throws on a fault.
import { isUtf8 } from "node:buffer";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseTree } from "jsonc-parser";
import { loadConfig } from "../../dist/config/load.js";
import { ConfigError } from "../../dist/config/problems.js";
import { decide } from "../../dist/decision/decide.js";
import { Failures } from "../../dist/decision/failures.js";
import { compileSnapshot } from "../../dist/decision/snapshot.js";
import { KeyRing } from "../../dist/identity/issuer-keys.js";
import { EMPTY_CATALOG } from "../../dist/policy/tool-classes.js";
import { MemoryBindings } from "../../dist/store/bindings.js";
import { MemoryCounters } from "../../dist/store/counters.js";
import { scratchFolder } from "../lib/common.mjs";

const observer = { keysFetched() {}, tokenCacheLookup() {}, rolesUnknown() {} };
const services = {
  keyRing: new KeyRing(observer),
  observer,
  catalog: EMPTY_CATALOG,
  bindings: new MemoryBindings(),
  counters: new MemoryCounters(),
  failures: new Failures(),
  processKey: Buffer.alloc(32),
};

/** With no token, so that no issuer is ever asked anything. */
async function decideOn(snapshot, bytes) {
  const body = { bytes, extent: "whole", size: bytes.length, lossy: false };
  const headers = new Map([["content-type", "application/json"]]);
  const decision = await decide(snapshot, {
    method: "POST",
    scheme: "https",
    host: "h",
    path: "/mcp",
    peer: "::2",
    headers,
    body,
  });
  if (decision.facts.fault) throw decision.facts.fault;
  return decision;
}

/** The values that some parser might take for a key: under any case, any repeat, and up to a NUL. */
function readings(nodes, ...path) {
  const isMeant = (written, key) => written.split("\0")[0].toUpperCase() === key.toUpperCase();
  const step = (found, key) =>
    found
      .flatMap((node) => (node.type === "object" ? node.children : []))
      .flatMap(({ children: [name, value] }) => (isMeant(name.value.replaceAll("\u212a", "K"), key) ? value : []));
  return path.reduce(step, nodes);
}

const request = (method, params) => ({ jsonrpc: "2.0", id: 1, method, params });
const grant = { server: "s", access: "*", tools: ["open"], resources: ["x://open"], prompts: ["open"] };
const acl = { default: "deny", subjects: { anonymous: { extra: [grant] } } };
const policy = compileSnapshot(
  loadConfig({ kind: "inline", name: "fuzz", text: JSON.stringify({ serverAuth: { acl } }) }, {}).config,
  services,
);

/** Where each method names what it acts on. */
const TARGETS = {
  "tools/call": [["name"]],
  "prompts/get": [["name"]],
  "resources/read": [["uri"]],
  "resources/subscribe": [["uri"]],
  "completion/complete": [
    ["ref", "name"],
    ["ref", "uri"],
  ],
  "subscriptions/listen": [["notifications", "resourceSubscriptions"]],
};

export const body = {
  documents: [
    ...["open", "shut"].flatMap((word) => [
      request("tools/call", { name: `s__${word}`, arguments: { text: 'a "b"\\', list: [1, { name: "s__shut" }] } }),
      request("prompts/get", { name: `s__${word}`, _meta: { progressToken: 1 } }),
      request("resources/read", { uri: `s__x://${word}` }),
      request("completion/complete", { ref: { type: "ref/prompt", name: `s__${word}` } }),
      request("subscriptions/listen", { notifications: { resourceSubscriptions: [`s__x://${word}`] } }),
      [request("ping"), request("resources/subscribe", { uri: `s__x://${word}` })],
    ]),
    request("tools/list", { name: "s__shut" }),
    { jsonrpc: "2.0", id: "a", result: { method: "tools/call" } },
  ],
  async judge(bytes) {
    const { allowed, reason } = await decideOn(policy, bytes);
    if (!allowed) return reason;
    const errors = [];
    const root = parseTree(bytes.toString(), errors, { disallowComments: true });
    if (!isUtf8(bytes) || errors.length > 0) throw new Error("a wrong allow: it is not JSON");
    for (const message of root.type === "array" ? root.children : [root]) {
      const paths = readings([message], "method").flatMap(({ value }) =>
        Object.hasOwn(TARGETS, value) ? TARGETS[value] : [],
      );
      const names = paths
        .flatMap((path) => readings([message], "params", ...path))
        .flatMap((node) => (node.type === "array" ? node.children : node));
      const wrong = names.find(({ value }) => value !== null && value !== "s__open" && value !== "s__x://open");
      if (wrong) throw new Error(`a wrong allow: a server could read ${JSON.stringify(wrong.value)}`);
    }
    return reason;
  },
};

const SECRET = "a secret of thirty-two bytes, or more";
const file = join(scratchFolder(), "servers.json");
const probe = Buffer.from(JSON.stringify(request("tools/call", { name: "s__shut" })));
const server = {
  command: "c",
  args: ["$\u007bSET}"],
  env: { A: "$\u007bUNSET}" },
  idle_timeout: "5m",
  tool_acl: { read: ["get_*"] },
};
const issuer = "https://sso.example.com";

/** Each turns a stranger away from `s__shut`. */
export const configuration = {
  documents: [
    { mcpServers: { s: server, t: { url: "https://t.example.com/mcp", headers: { A: "b" } } }, serverAuth: { acl } },
    {
      serverAuth: {
        providers: ["bearer", "forwarded"],
        bearer: { tokens: { t: "ana", u: { subject: "ben", roles: ["dev"] } } },
        forwarded: { trustedSourceCidrs: ["10.0.0.0/8"] },
      },
    },
    {
      serverAuth: {
        providers: ["jwt"],
        jwt: { issuers: [{ issuer, audience: "a", rolesClaim: "groups" }] },
        rateLimits: [{ roles: ["dev"], limit: 5, window: "1h" }],
      },
    },
    {
      routes: [{ path: "/s", host: "h", server: "s", upstream: "http://s.example.com/mcp" }],
      serverAuth: { acl: { default: "deny", rules: [{ roles: ["dev"], tools: ["s__*"], policy: "allow" }] } },
    },
    {
      serverAuth: {
        acl: { default: "deny", roles: { dev: [{ ...grant, when: "args.n < 5.0 && subject.matches('^a')" }] } },
        scopes: [{ methods: ["tools/call"], require: ["a"] }],
        limits: { maxJsonDepth: 9 },
      },
    },
    {
      store: { url: "postgres://db.example.com/a", redisUrl: "redis://cache.example.com" },
      console: { enabled: true, roles: { "mgmt.admin": ["dev"] }, serverUrlAllowlist: ["https://*.example.com/*"] },
      serverAuth: {
        providers: ["oauth_as"],
        oauthAs: {
          issuerUrl: "https://h",
          jwtSecret: SECRET,
          redirectUriAllowlist: ["https://a.example.com/*"],
          clients: [{ clientId: "c", clientSecret: "s" }],
          upstreams: [{ name: "sso", issuer, clientId: "c" }],
        },
      },
    },
  ],
  async judge(bytes) {
    writeFileSync(file, bytes);
    let config;
    try {
      ({ config } = loadConfig({ kind: "file", name: file }, { SET: "set" }));
    } catch (fault) {
      if (fault instanceof ConfigError && fault.problems.length > 0) return "refused";
      throw fault;
    }
    const { allowed } = await decideOn(compileSnapshot(config, { ...services, keyRing: new KeyRing(observer) }), probe);
    if (!allowed) return "loaded, denies";
    // A mutation may open the policy. It must not be open where the text, however it is read, still says otherwise.
    const auth = readings(
      [parseTree(bytes.toString().replace(/^\uFEFF+/, ""), [], { allowTrailingComma: true })],
      "serverAuth",
    );
    const providers = readings(auth, "providers").flatMap(({ children = [] }) => children.map(({ value }) => value));
    if (providers.length > 0 && !providers.includes("none")) throw new Error("a wrong allow: it asks for a credential");
    const isClosed = readings(auth, "acl", "default").some(({ value }) => value === "deny");
    const grantsStrangers =
      readings(auth, "acl", "subjects", "anonymous").length + readings(auth, "acl", "rules").length > 0;
    if (isClosed && !grantsStrangers) throw new Error("a wrong allow: its default is deny");
    return "loaded, allows";
  },
};
