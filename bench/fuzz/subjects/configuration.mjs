// Damaged configurations. Each must be refused, or keep out a stranger whom its text keeps out.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseTree } from "jsonc-parser";
import { ConfigError } from "../../../dist/config/problems.js";
import { loadConfig } from "../../../dist/policy/load-config.js";
import { scratchFolder } from "../../lib/common.mjs";
import { compile, decideOn, request } from "../decide.mjs";
import { mutator } from "../mutate.mjs";
import { readings } from "../readings.mjs";

const grant = { server: "s", access: "*", tools: ["open"], resources: ["x://open"], prompts: ["open"] };
const acl = { default: "deny", subjects: { anonymous: { extra: [grant] } } };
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
const DOCUMENTS = [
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
];

async function judge({ bytes }) {
  writeFileSync(file, bytes);
  let config;
  try {
    ({ config } = loadConfig({ kind: "file", name: file }, { SET: "set" }));
  } catch (fault) {
    if (fault instanceof ConfigError && fault.problems.length > 0) return "refused";
    throw fault;
  }
  const { allowed } = await decideOn(compile(config), probe);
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
}

export const INPUTS = 1_000_000;

export function open(random) {
  const mutate = mutator(DOCUMENTS, random);
  return { next: () => ({ bytes: mutate() }), judge };
}
