import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { mayGain } from "../../src/analysis/diff/change.js";
import { diff } from "../../src/analysis/diff/diff.js";
import { serversOf } from "../../src/config/schema/root.js";
import { compileSnapshot } from "../../src/decision/snapshot.js";
import { isSelfApproved, namesApprover } from "../../src/policy/approval-rules.js";
import { toolHash } from "../../src/policy/fingerprint.js";
import { Policy } from "../../src/policy/policy.js";
import { EMPTY_CATALOG } from "../../src/policy/tool-classes.js";
import { MemoryCounters } from "../../src/store/counters.js";
import { load, tempFolder, writeConfig } from "../support/config.js";
import { deciderOn, services } from "../support/decide.js";
import { startIssuer } from "../support/issuer.js";
import { oauthAuth } from "../support/oauth.js";
import { bearer, call, request } from "../support/rpc.js";

const issuer = await startIssuer();
const inputSchema = { type: "object", properties: { n: { type: "number" } } };
const TOOLS = {
  get_a: { name: "get_a", inputSchema, annotations: { readOnlyHint: true } },
  put_a: { name: "put_a", inputSchema, annotations: { readOnlyHint: false } },
};
const catalog = { tool: (server, name) => (server === "s" ? TOOLS[name] : undefined) };

const one = fc.constantFrom;
const some = (...items) => fc.subarray(items);
const few = (item, maxLength) => fc.array(item, { maxLength });
/** Mostly the first value, which keeps the other parts reachable. */
const usually = (usual, other) => fc.oneof({ weight: 3, arbitrary: fc.constant(usual) }, other);

const toolGlobs = few(one("get_*", "*_a", "put_a", "*t*", "g*b"), 2);
const when = one(
  "args.n == 1",
  "args.n > 0",
  "has(args.m)",
  "'ops' in roles",
  "!('dev' in roles)",
  "'w' in scopes",
  "subject == 'ana'",
  "tool == 'get_b'",
  "has(claims.temp)",
);
const grant = fc.record(
  {
    server: one("*", "*", "s", "d"),
    access: one("read", "write", "*", "*"),
    tools: toolGlobs,
    resources: few(one("file:///srv/*", "*.env", "file:///srv/%61*", "file:///srv/a*v"), 2),
    when: usually(undefined, when),
    deny: one(false, false, true),
  },
  { requiredKeys: ["server", "access"] },
);
const conditional = fc.record({ server: one("*"), access: one("*"), when, deny: fc.boolean() });
const grants = few(fc.oneof(grant, conditional, one({ server: "*", access: "*" })), 3);
const roles = some("dev", "ops");
const fullGlobs = few(one("s__*", "*put*", "*__get_*", "*_a"), 2);
const rule = fc.record({ subjects: some("ana"), roles, tools: fullGlobs, policy: one("allow", "deny") });
const pins = fc.record({ read: some("put_*", "*_b"), write: some("get_*", "*_a") });
const holder = fc.record({ subject: one("ana", "ben"), roles, scopes: usually(undefined, some("r", "w")) });
const lockedTool = (name) =>
  fc.record({
    class: one("read", "write"),
    hash: usually(toolHash(TOOLS[name]), one("another")),
    arguments: one(undefined, ["n"], ["n", "m"]),
  });
const lockedTools = fc.record({ get_a: lockedTool("get_a"), put_a: lockedTool("put_a") }, { requiredKeys: ["get_a"] });
const limit = fc.record({ subjects: some("ana"), roles, tools: fullGlobs, limit: one(0, 1, null), window: one("1h") });

/** Each part of a configuration that bears on what Check answers. */
const PARTS = {
  default: one("deny", "deny", "allow"),
  dev: grants,
  ops: grants,
  subject: fc.record({ roles, extra: few(grant, 1) }),
  rules: usually(undefined, few(rule, 3)),
  hasAcl: usually(true, one(false)),
  strictClassification: fc.boolean(),
  serverPins: pins,
  routePins: pins,
  lock: usually(undefined, fc.record({ s: lockedTools, d: lockedTools })),
  except: some("s", "d"),
  hasServer: usually(true, one(false)),
  route: usually({ path: "/d" }, one({ path: "/d", host: "d.example.com" }, { path: "/mcp" }, undefined)),
  providers: usually(["bearer", "jwt", "forwarded"], fc.shuffledSubarray(["bearer", "jwt", "forwarded", "none"])),
  firstToken: usually({ subject: "ana", roles: ["dev"] }, fc.option(holder, { nil: undefined })),
  secondToken: holder,
  audience: usually(["a"], one(["b"], ["a", "b"])),
  clientIds: usually(undefined, one(["app"], ["other"])),
  roleMap: fc.dictionary(one("staff", "dev"), roles),
  rolePrefix: usually("", one("x:")),
  rolesClaim: usually("groups", one("teams")),
  subjectPrefix: usually(undefined, one("sso:")),
  allowedGroups: usually(undefined, some("staff", "dev")),
  allowedDomains: usually(undefined, one(["example.com"], ["example.org"])),
  trustedSourceCidrs: one(["127.0.0.0/8"], ["10.0.0.0/8"], ["10.1.0.0/16", "127.0.0.1/32"]),
  groups_header: usually("x-forwarded-groups", one("x-teams")),
  scopes: few(fc.record({ methods: some("tools/*"), tools: fullGlobs, require: one(["r"], ["w"]) }), 2),
  scopeHierarchy: one({}, { w: ["r"] }, { r: ["w"] }),
  rateLimits: few(limit, 2),
  allowedMethods: some("x/custom"),
  allowedOrigins: one(undefined, [], ["https://app.example"], ["*"]),
  limits: fc.record({ maxBatchSize: one(1, 100), maxJsonDepth: one(4, 64), maxBodyBytes: one(300, 4096) }),
};

const folder = tempFolder();
let locks = 0;

function configOf(parts) {
  const { dev, ops, rules, lock, audience, clientIds, roleMap, rolePrefix, rolesClaim, subjectPrefix } = parts;
  const { allowedGroups, allowedDomains, trustedSourceCidrs, groups_header, strictClassification } = parts;
  const { providers, scopes, scopeHierarchy, rateLimits, allowedMethods, allowedOrigins, limits } = parts;
  const body = rules ? { rules } : { roles: { dev, ops }, subjects: { ana: parts.subject } };
  const path = lock && writeConfig({ version: 1, servers: lock }, join(folder, `${locks++}.json`));
  const mapping = { roleMap, rolePrefix, rolesClaim, subjectPrefix, allowedGroups, allowedDomains };
  return load({
    mcpServers: parts.hasServer ? { s: { command: "s", tool_acl: parts.serverPins } } : {},
    routes: parts.route ? [{ ...parts.route, server: "d", tool_acl: parts.routePins }] : [],
    serverAuth: {
      ...{ providers, scopes, scopeHierarchy, rateLimits, allowedMethods, allowedOrigins, limits },
      bearer: { tokens: { first: parts.firstToken, second: parts.secondToken } },
      jwt: { issuers: [issuer.config({ audience, clientIds, ...mapping })] },
      forwarded: { trustedSourceCidrs, groups_header },
      acl: parts.hasAcl ? { default: parts.default, strictClassification, ...body } : undefined,
      toolLock: lock && { path, except: parts.except },
    },
  }).config;
}

const signed = async (claims) => ({ headers: bearer(await issuer.sign({ aud: "a", azp: "app", ...claims })) });
const forwarded = (user, groups, peer = "127.0.0.1") => ({
  headers: { "x-forwarded-user": user, "x-forwarded-groups": groups, "x-teams": "ops" },
  peer,
});
const CALLERS = [
  {},
  { headers: bearer("first") },
  { headers: bearer("second") },
  await signed({ sub: "ana", groups: ["staff"], scope: "r", email: "a@example.com", email_verified: true }),
  await signed({ sub: "cy", groups: ["dev", "ops"], teams: ["dev"], scope: "w", temp: true }),
  await signed({ sub: "cy", aud: "b", groups: ["dev"], scope: "r w" }),
  await signed({ sub: "many", hasgroups: true, scope: "r w" }),
  forwarded("ana", ""),
  forwarded("cy", "dev,ops"),
  forwarded("sso:cy", "dev"),
  forwarded("cy", "ops", "10.2.0.1"),
];

const calls = (prefix) => [
  ...["get_a", "put_a"].flatMap((name) => [{}, { n: 1 }, { n: 2, m: 1 }].map((args) => call(prefix + name, args))),
  ...["get_b", "put_b"].map((name) => call(prefix + name, { n: 1 })),
];
const REQUESTS = [
  ...[...calls("s__"), call("other__get_b")].map((body) => ({ body })),
  ...calls("").map((body) => ({ body, path: "/d" })),
  ...["a.env", "%61.env", "b"].map((name) => ({ body: request("resources/read", { uri: `s__file:///srv/${name}` }) })),
  { body: request("prompts/get", { name: "s__p" }) },
  { body: [call("s__get_a", { n: 1 }, 1), call("s__get_a", { n: 1 }, 2)] },
  ...[request("tools/list"), request("x/custom")].map((body) => ({ body })),
  ...[{ a: { b: { c: {} } } }, { a: "a".repeat(400) }].map((params) => ({ body: request("ping", params) })),
  ...["https://app.example", "http://localhost"].map((origin) => ({ body: request("ping"), origin })),
  { body: request("ping"), host: "d.example.com" },
];

/** Each request is decided as if it were the caller's first. */
const counters = { take: (...quotas) => new MemoryCounters().take(...quotas) };
const shared = services({ catalog, counters });

/** A request that Check denies under one configuration and allows under the other. */
async function gainBetween(older, newer) {
  const [before, after] = [older, newer].map((config) => deciderOn(compileSnapshot(config, shared)));
  const removed = serversOf(older).filter((server) => !serversOf(newer).includes(server));
  for (const caller of CALLERS) {
    // A caller who is not let in is not let in for any request.
    if ((await after(request("ping"), caller)).status === 401) continue;
    for (const { body, origin, ...address } of REQUESTS) {
      const options = { ...caller, ...address, headers: { ...caller.headers, origin } };
      if ((await before(body, options)).allowed) continue;
      const { allowed, facts } = await after(body, options);
      // Check lets a call to a server that is gone through to the aggregator, which has nowhere to send it.
      if (allowed && !facts.evaluations.some(({ server }) => removed.includes(server))) return { body, ...options };
    }
  }
  return undefined;
}

function sideOf(config, isReachable) {
  const isListed = isReachable && "s" in config.mcpServers;
  const tools = new Map(isListed ? [["s", Object.keys(TOOLS)]] : []);
  return { config, tools, policy: new Policy(config, isListed ? catalog : EMPTY_CATALOG) };
}

/** What has to be in force for a part to matter. */
const NEEDS = {
  lock: { lock: fc.option(fc.record({ s: lockedTools, d: lockedTools }), { nil: undefined }) },
  except: { lock: fc.record({ s: lockedTools, d: lockedTools }) },
  rules: { rules: few(rule, 3) },
};
const RUNS = Number(process.env.GAIN_RUNS ?? 6);

/** Two configurations that differ in one part, and whether their server answers. */
function pairsDifferingIn(part) {
  return fc
    .tuple(fc.record({ ...PARTS, ...NEEDS[part] }), NEEDS[part]?.[part] ?? PARTS[part], fc.boolean())
    .filter(([parts, value]) => JSON.stringify(parts[part]) !== JSON.stringify(value));
}

function bothWays([parts, value, isReachable], part) {
  const configs = [parts, { ...parts, [part]: value }].map(configOf);
  return [configs, configs.toReversed()].map(([older, newer]) => {
    const isReported = diff(sideOf(older, isReachable), sideOf(newer, isReachable)).some(mayGain);
    return { older, newer, isReported };
  });
}

async function hasRealGain(part) {
  for (const drawn of fc.sample(pairsDifferingIn(part), 60)) {
    for (const { older, newer, isReported } of bothWays(drawn, part))
      if (isReported && (await gainBetween(older, newer))) return true;
  }
  return false;
}

it.each(Object.keys(PARTS))("whenever another %s lets Check allow more, diff reports a gain", async (part) => {
  await fc.assert(
    fc.asyncProperty(pairsDifferingIn(part), async (drawn) => {
      for (const { older, newer, isReported } of bothWays(drawn, part))
        if (!isReported) expect(await gainBetween(older, newer)).toBeUndefined();
    }),
    { numRuns: RUNS },
  );
  // Otherwise the requests would not reach this part, and the property would hold of any diff.
  expect(await hasRealGain(part)).toBe(true);
});

const URI_GLOBS = [
  "db://x",
  "db://x/",
  "db://x/*",
  "db://x/*/",
  "db://x/*/*",
  "db://A*",
  "*A*",
  "db://*A",
  "db://*a",
  "db://x/%61",
];
const URIS = ["db://x", "db://x/", "db://x/a", "db://x/a/", "db://x/A", "db://x/%61", "db://a", "db://A", "db://x//a"];
const onServer = (globs) => globs.map((glob) => `s__${glob}`);
const RESTRICTIONS = {
  deny: (resources) => ({
    acl: { default: "allow", roles: { dev: [{ server: "s", access: "*", resources, deny: true }] } },
  }),
  "scope rule": (globs) => ({ scopes: [{ tools: onServer(globs), require: ["w"] }] }),
  limit: (globs) => ({ rateLimits: [{ tools: onServer(globs), limit: 0, window: "1h" }] }),
  exemption: (globs) => ({
    rateLimits: [
      { tools: ["s__db://x/", "s__db://A*"], limit: 0, window: "1h" },
      { tools: onServer(globs), limit: null },
    ],
  }),
};

async function withAllowedUris(restriction) {
  const tokens = { first: { subject: "ana", roles: ["dev"], scopes: ["r"] } };
  const serverAuth = { providers: ["bearer"], bearer: { tokens }, ...restriction };
  const { config } = load({ mcpServers: { s: { command: "s" } }, serverAuth });
  const ask = deciderOn(compileSnapshot(config, shared));
  const allowed = [];
  for (const uri of onServer(URIS))
    if ((await ask(request("resources/read", { uri }), { headers: bearer("first") })).allowed) allowed.push(uri);
  return { side: sideOf(config, true), allowed };
}

it.each(Object.keys(RESTRICTIONS))(
  "whenever another URI pattern in any %s opens a spelling, diff reports a gain",
  async (kind) => {
    const lists = [...URI_GLOBS.map((glob) => [glob]), ["db://x/", "db://x/*"]];
    const variants = await Promise.all(
      lists.map(async (globs) => ({ globs, ...(await withAllowedUris(RESTRICTIONS[kind](globs))) })),
    );
    const openings = variants.flatMap((older) =>
      variants
        .filter(({ allowed }) => allowed.some((uri) => !older.allowed.includes(uri)))
        .map((newer) => [older, newer]),
    );
    const missed = openings.filter(([older, newer]) => !diff(older.side, newer.side).some(mayGain));
    expect(openings.length).toBeGreaterThan(10);
    expect(missed.map((pair) => pair.map(({ globs }) => globs))).toEqual([]);
  },
);

it("diff reports nothing between a configuration and itself", () => {
  fc.assert(
    fc.property(fc.record(PARTS), (parts) => {
      const rows = diff(sideOf(configOf(parts), true), sideOf(configOf(parts), true));
      expect(rows).toEqual([]);
    }),
    { numRuns: 50 },
  );
});

const approvalRule = fc.record({
  tools: fc.array(one("*", "s__*", "d__*", "*put*", "*__get_*", "*_a", "s__put_a"), { minLength: 1, maxLength: 2 }),
  access: one("*", "*", "read", "write"),
  roles: usually([], roles),
  subjects: usually([], some("ana")),
  when: usually(undefined, when),
  approvers: one("self", { roles: ["lead"] }, { roles: ["lead", "ops"] }, { subjects: ["dee"] }, { roles: ["*"] }),
  expires: usually("15m", one("1m", "1h")),
});
const APPROVAL_PARTS = {
  approvals: fc.array(approvalRule, { minLength: 1, maxLength: 3 }),
  serverPins: pins,
  routePins: pins,
  given: some("dev", "ops", "lead"),
  tokenRoles: roles,
};
const approvalEdits = (parts) =>
  fc.oneof(
    ...Object.entries(APPROVAL_PARTS).map(([part, values]) => fc.record({ [part]: values })),
    fc.record({ approvals: fc.shuffledSubarray(parts.approvals) }),
    ...Object.keys(parts.approvals[0]).map((key) =>
      approvalRule.map((other) => ({
        approvals: parts.approvals.with(0, { ...parts.approvals[0], [key]: other[key] }),
      })),
    ),
  );

function approvalSide({ approvals, serverPins, routePins, given, tokenRoles }, isReachable) {
  const acl = { default: "allow", roles: { dev: [], ops: [], lead: [] }, subjects: { ana: { roles: given } } };
  const tokens = { first: { subject: "ben", roles: tokenRoles } };
  const { config } = load({
    mcpServers: { s: { command: "s", tool_acl: serverPins } },
    routes: [{ path: "/d", server: "d", tool_acl: routePins }],
    console: { enabled: true },
    serverAuth: oauthAuth("https://mcp.example", {}, { acl, approvals, bearer: { tokens } }),
  });
  return sideOf(config, isReachable);
}

/** For each of many calls: who could approve it and for how long, or nothing where it needs no approval. */
function approvalTerms(parts) {
  const { policy } = approvalSide(parts, true);
  const people = [["ana"], ["dee"], ["eve", "lead"], ["eve", "ops"], ["eve"]];
  const callers = [[], ["dev"], ["ops"], ["dev", "ops"]]
    .flatMap((held) => ["ana", "cy"].map((subject) => ({ subject, roles: held })))
    .concat({ subject: "ben", roles: parts.tokenRoles });
  const targets = ["s", "d"].flatMap((server) =>
    ["get_a", "put_a", "get_b", "put_b"].map((name) => ({ kind: "tool", server, name })),
  );
  const termsOf = (caller, target, args) => {
    const rules = policy.approvalNeed(caller, target, undefined, args)?.rules;
    if (!rules) return undefined;
    const named = people.filter(([subject, ...held]) =>
      namesApprover(rules, subject, policy.acl.rolesOf({ subject, roles: held })),
    );
    const expires = Math.min(...rules.map(({ config }) => config.expires));
    return { approvers: isSelfApproved(rules) ? ["self"] : named.map(String), expires };
  };
  return callers.flatMap((caller) =>
    targets.flatMap((target) => [{}, { n: 1 }, { n: 0, m: 1 }].map((args) => termsOf(caller, target, args))),
  );
}

const isEasier = (from, to) =>
  from && (!to || to.expires > from.expires || to.approvers.some((each) => !from.approvers.includes(each)));

it("whenever a call needs no approval any more, or has a new approver or more time, diff reports a gain", () => {
  let gains = 0;
  const pairs = fc
    .record(APPROVAL_PARTS)
    .chain((parts) => approvalEdits(parts).map((edit) => [parts, { ...parts, ...edit }]));
  fc.assert(
    fc.property(pairs, fc.boolean(), (pair, isReachable) => {
      const both = pair.map((parts) => ({ side: approvalSide(parts, isReachable), terms: approvalTerms(parts) }));
      for (const [older, newer] of [both, both.toReversed()]) {
        if (!older.terms.some((terms, index) => isEasier(terms, newer.terms[index]))) continue;
        gains++;
        expect(diff(older.side, newer.side).some(mayGain)).toBe(true);
      }
    }),
    { numRuns: 10 * RUNS },
  );
  expect(gains).toBeGreaterThan(RUNS);
});
