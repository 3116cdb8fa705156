// The one generator of policies, tokens and calls. A workload is plain data, which each contender and driver reads.
import { generateKeyPairSync, hash, randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { SignJWT } from "jose";

const ROLES = 10;
const SERVERS = 100;
/** With few users, each calls several tools. */
const MIN_CALLS = 100;
export const ISSUER = "https://sso.example.com";
export const ORIGIN = "https://mcp.example.com";
export const AUDIENCE = `${ORIGIN}/mcp`;
export const CLIENT = { clientId: "load", clientSecret: randomUUID() };

const USUAL = { credential: "RS256", grants: 1000, users: 10, bytes: 300, outcome: "allow" };

export const WORKLOADS = {
  static: { title: "Static bearer", credential: "static" },
  hs256: { title: "Known HS256 token", credential: "HS256" },
  approvals: { title: "The same, beside 10 approval rules", credential: "HS256", approvalRules: 10 },
  rs256: { title: "Known RS256 token" },
  // More tokens than mcp-authz caches, sent in turn, so that it never finds one.
  fresh: { title: "New RS256 token each time", users: 22_000, uncached: true },
  denied: { title: "Denied by the ACL", outcome: "deny" },
  junk: { title: "Junk tokens", outcome: "junk", users: 1000 },
  forged: { title: "Forged RS256 signatures", outcome: "forged", users: 1000, uncached: true },
  small: { title: "10 grants, 10 users", grants: 10 },
  large: { title: "10,000 grants, 10,000 users", grants: 10_000, users: 10_000 },
  kib64: { title: "64 KiB body", bytes: 64 * 1024 },
  mib1: { title: "1 MiB body", bytes: 1024 * 1024 },
};

const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const jwtSecret = randomBytes(32).toString("hex");
const jwks = JSON.stringify({ keys: [{ ...publicKey.export({ format: "jwk" }), kid: "k1", alg: "RS256" }] });
const keyServer = createServer((_request, response) => response.end(jwks)).unref();
await once(keyServer.listen(0, "127.0.0.1"), "listening");

const range = (length, make) => Array.from({ length }, (_, n) => make(n));
const userOf = (n) => ({ subject: `user-${n}@example.com`, roles: [`role-${n % ROLES}`] });

/** Grants go round the roles, then the servers, then the tools. */
const grantOf = (n) => ({
  role: `role-${n % ROLES}`,
  server: `server-${Math.floor(n / ROLES) % SERVERS}`,
  stem: `get_item${Math.floor(n / ROLES / SERVERS)}`,
});

function rolesWith(grants) {
  const roles = Object.fromEntries(range(ROLES, (n) => [`role-${n}`, []]));
  for (const { role, server, stem } of range(grants, grantOf)) {
    roles[role].push({ server, access: "*", tools: [`${stem}_*`] });
  }
  roles["role-0"].push({ server: "server-0", access: "*", tools: ["*_secret"], deny: true });
  return roles;
}

const signed = new Map();

function tokenFor(credential, n, iss = credential === "HS256" ? ORIGIN : ISSUER) {
  if (credential === "static") return hash("sha256", `${jwtSecret} ${n}`);
  const { subject, roles } = userOf(n);
  const [header, key] =
    credential === "HS256" ? [{ typ: "at+jwt" }, Buffer.from(jwtSecret)] : [{ kid: "k1" }, privateKey];
  const name = `${credential} ${iss} ${n}`;
  if (!signed.has(name)) {
    const claims = { iss, aud: AUDIENCE, sub: subject, groups: roles, client_id: "app", jti: randomUUID() };
    const jwt = new SignJWT(claims).setProtectedHeader({ alg: credential, ...header });
    signed.set(name, jwt.setIssuedAt().setExpirationTime("2h").sign(key));
  }
  return signed.get(name);
}

async function presentedBy({ credential, outcome }, n) {
  if (outcome === "junk") return n % 2 ? tokenFor("static", n) : tokenFor("RS256", n, "https://other.example.com");
  const token = await tokenFor(credential, n);
  return outcome === "forged" ? token.replace(/[^.]+$/, (await tokenFor(credential, n + 1)).split(".")[2]) : token;
}

/** A tool of one of the user's grants, or for a denial one that a deny grant or the default refuses. */
function toolFor({ grants, outcome }, n) {
  const { server, stem } = grantOf((n * 7931) % grants);
  if (outcome !== "deny") return `${server}__${stem}_details`;
  return n % ROLES === 0 ? "server-0__get_item0_secret" : `${server}__drop_table`;
}

/** A call of about this many bytes, whose argument is source code: text with quotes and line breaks to escape. */
export function bodyOf(name, bytes) {
  const call = (content) =>
    JSON.stringify({
      jsonrpc: "2.0",
      id: 7,
      method: "tools/call",
      params: { name, arguments: { path: "a.js", content } },
    });
  const line = 'const greeting = format("hello, %s", visitor.name);\n';
  const lines = Math.floor((bytes - call("").length) / (JSON.stringify(line).length - 2));
  return call(line.repeat(lines).padEnd(lines * line.length + bytes - call(line.repeat(lines)).length));
}

function providerFor(credential, calls) {
  if (credential === "static") {
    const tokens = Object.fromEntries(calls.map(({ token, subject, roles }) => [token, { subject, roles }]));
    return { providers: ["bearer"], bearer: { tokens } };
  }
  if (credential === "RS256") {
    const jwksUri = `http://127.0.0.1:${keyServer.address().port}`;
    return { providers: ["jwt"], jwt: { issuers: [{ issuer: ISSUER, audience: AUDIENCE, jwksUri }] } };
  }
  const oauthAs = {
    issuerUrl: ORIGIN,
    jwtSecret,
    trustedSourceCidrs: ["127.0.0.1/32"],
    redirectUriAllowlist: ["https://app.example.com/callback"],
    clients: [{ ...CLIENT, grantTypes: ["client_credentials"], roles: ["role-0"] }],
  };
  return { providers: ["oauth_as"], oauthAs };
}

/** A workload's configuration and calls. A call's `code` is the gRPC code that it must get. */
export async function generate(name, changes = {}) {
  const shape = { name, ...USUAL, ...WORKLOADS[name], ...changes };
  const code = { allow: 0, deny: 7, junk: 16, forged: 16 }[shape.outcome];
  const calls = await Promise.all(
    range(Math.max(shape.users, MIN_CALLS), async (n) => ({
      token: await presentedBy(shape, n % shape.users),
      ...userOf(n % shape.users),
      tool: toolFor(shape, n),
      code,
    })),
  );
  const serverAuth = {
    ...providerFor(shape.credential, calls),
    acl: { default: "deny", roles: rolesWith(shape.grants) },
    // Each bad token then gets its whole 401, though all come from one address.
    maxFailuresPerMinute: 1e9,
  };
  const config = { serverAuth, audit: { output: "file", path: "audit.jsonl" } };
  if (shape.approvalRules) {
    config.console = { enabled: true };
    serverAuth.approvals = range(shape.approvalRules, (n) => ({ tools: [`server-${n}__drop_*`], approvers: "self" }));
  }
  const key = shape.credential === "HS256" ? { secret: jwtSecret, iss: ORIGIN } : { cert: jwks, iss: ISSUER };
  return { ...shape, calls, key, config };
}
