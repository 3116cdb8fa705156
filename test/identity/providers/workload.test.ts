import fc from "fast-check";
import { expect, it } from "vitest";
import { callersOf } from "../../../src/analysis/callers.js";
import { diff } from "../../../src/analysis/diff/diff.js";
import { decideOffline } from "../../../src/analysis/offline-decision.js";
import { readDecision } from "../../../src/analysis/past-calls.js";
import { checkNotWorkload } from "../../../src/cli/doctor/workload.js";
import { compileSpiffeGlob } from "../../../src/config/spiffe-globs.js";
import { groundsOf, recheckIdentity } from "../../../src/decision/recheck-identity.js";
import { decisionLine } from "../../../src/telemetry/audit/lines.js";
import { errorsOf, load, TEAM } from "../../support/config.js";
import { decider } from "../../support/decide.js";
import { serveHttp } from "../../support/http.js";
import { bearer, call, request } from "../../support/rpc.js";

const id = (path) => `spiffe://cluster.local/ns/${path}`;
const AGENT = id("ai/sa/bot");
const LISTED = { [id("ai/sa/*")]: { roles: ["agent"] } };
const held = [{ server: "*", access: "*", when: `workload == '${AGENT}'` }];
const acl = {
  default: "deny",
  roles: { agent: held, reader: held, muted: [{ server: "*", access: "*", deny: true }] },
};
const config = (principals = LISTED, providers = ["workload", "bearer", "forwarded"]) => ({
  mcpServers: { s: { url: "http://127.0.0.1:1/mcp" } },
  serverAuth: { providers, bearer: TEAM.bearer, workload: { principals }, acl },
});
const ask = decider(config());
const ping = (workload, headers = {}, on = ask) => on(request("ping"), { workload, headers });

it.each([
  "spiffe://cluster.local.evil/ns/ai/sa/bot",
  "SPIFFE://cluster.local/ns/ai/sa/bot",
  ...["ai-evil/sa/bot", "ai/sa/bot/more", "ai/sa/", "ai/sa/..", "ai/sa/a%2Fb", "ai/sa/bot\n"].map(id),
  ...["ai/sa/waypoint", "ai/sa/public-istio", "ai/sa/istio-ingressgateway-service-account"].map(id),
  undefined,
])("does not let %j in", async (workload) => {
  expect((await ping(workload)).reason).toBe("missing_credential");
});

it("matches a glob only in its own trust domain and namespace", () => {
  const matches = compileSpiffeGlob(id("ai/sa/b*"));
  const piece = fc.constantFrom("spiffe://", "cluster.local", "/ns/", "ai", "/sa/", "b", "ot", "/", "*", "@", "-");
  const property = fc.property(fc.nat(AGENT.length), fc.array(piece, { maxLength: 3 }), (at, pieces) => {
    const principal = AGENT.slice(0, at) + pieces.join("") + AGENT.slice(at);
    expect(matches(principal)).toBe(/^spiffe:\/\/cluster\.local\/ns\/ai\/sa\/b[\w.-]*$/.test(principal));
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

it.each([
  ["*", "must be a SPIFFE ID"],
  ["spiffe://cluster.local*/ns/ai/sa/bot", "trust domain"],
  [id("ai*/sa/bot"), "whole segment"],
  [id("ai/sa/**"), "whole segment"],
  [id("ai/sa/bot/"), "no segment"],
])("refuses the glob %s", (glob, message) => {
  expect(errorsOf(config({ [glob]: {} }))).toEqual([expect.stringContaining(message)]);
});

it.each([
  [id("ai/sa/waypoint"), ["looks like a gateway"]],
  [id("istio-system/sa/*"), ["matches nothing"]],
  [id("*/sa/*"), ["the whole mesh"]],
  [id("ai/*"), ["one segment"]],
  [id("ai/sa/*"), []],
])("warns of %s: %j", (glob, messages) => {
  expect(load(config({ [glob]: {} })).warnings.map(({ message }) => message)).toEqual(
    messages.map((message) => expect.stringContaining(message)),
  );
});

it("gives a workload the roles of every glob that matches", async () => {
  const { facts } = await ping(AGENT, {}, decider(config({ ...LISTED, [AGENT]: { roles: ["muted"] } })));
  expect(facts.identity).toMatchObject({ issuer: "workload", subject: AGENT, roles: ["agent", "muted"] });
});

it.each([
  [bearer("wrong"), "invalid_token"],
  [{ authorization: "Basic eDp5" }, "missing_credential"],
  [{ "x-forwarded-user": "a,b" }, "missing_credential"],
  [{ "x-forwarded-user": id("ai/sa/other") }, "missing_credential"],
  [{ "x-forwarded-for": "203.0.113.9" }, "untrusted_source"],
  [{ "x-forwarded-for": "203.0.113.9,127.0.0.1" }, "untrusted_source"],
  [{ forwarded: "for=203.0.113.9" }, "untrusted_source"],
  [{ "x-forwarded-for": "127.0.0.1" }, "allowed"],
  [{ "x-forwarded-for": "203.0.113.9", ...bearer("reader-token") }, "allowed"],
])("answers a listed workload that sends %j with %s", async (headers, reason) => {
  expect((await ping(AGENT, headers)).reason).toBe(reason);
});

it("refuses a token where workloads are the only callers", async () => {
  expect((await ping(AGENT, bearer("x"), decider(config(LISTED, ["workload"])))).reason).toBe("invalid_token");
});

it("withdraws a workload that is no longer listed, and outdates one with other roles", async () => {
  const caller = (await ping(AGENT)).facts.identity;
  const authenticated = { caller, peer: "", grounds: groundsOf(caller, ask.snapshot) };
  const under = (principals) => recheckIdentity(authenticated, decider(config(principals)).snapshot);
  expect([LISTED, { [AGENT]: {} }, {}].map(under)).toEqual([undefined, "outdated", "withdrawn"]);
});

it.each([
  [AGENT, "allow"],
  [id("web/sa/bot"), "deny"],
  [undefined, "deny"],
])("decides for %s offline, and from the audit, as Check did", async (workload, decision) => {
  const { policy, config } = ask.snapshot;
  const decided = await ask(call("s__t"), { workload, headers: bearer("reader-token") });
  const [past] = readDecision(decisionLine({ headers: new Map(), peer: "" }, decided, "", false)).calls;
  const offline = (description) =>
    decideOffline(policy, { ...past, caller: callersOf(config.serverAuth, description)[0] }).decision;
  expect([past.allowed, decideOffline(policy, past).decision]).toEqual([decision === "allow", decision]);
  expect(offline({ subject: "reader", workload: workload ?? "" })).toBe(decision);
  expect([offline({ subject: "reader" }), offline({ subject: AGENT })]).toEqual(["conditional", "allow"]);
});

it.each([
  [LISTED, { ...LISTED, [id("web/sa/*")]: {} }, ["gain"]],
  [LISTED, { [id("ai/sa/*")]: { roles: ["agent", "reader"] } }, ["gain"]],
  [LISTED, {}, ["loss"]],
  [{ ...LISTED, [AGENT]: { roles: ["muted"] } }, LISTED, ["loss", "changed"]],
  [LISTED, LISTED, []],
])("reports the change from %j to %j as %j", (before, after, changes) => {
  const version = (principals) => ({ ...decider(config(principals)).snapshot, tools: new Map([["s", []]]) });
  expect(diff(version(before), version(after)).map(({ change }) => change)).toEqual(changes);
});

it("fails doctor behind a proxy whose own principal is listed, and not where callers are anonymous", async () => {
  const on = decider(config(LISTED, ["workload", "none"]));
  const { port } = await serveHttp(async ({ url, headers }, response) => {
    const { status = 200, headers: given = [] } = await ping(url === "/listed" ? AGENT : undefined, headers, on);
    response.writeHead(status, Object.fromEntries(given)).end();
  });
  const examine = (path) => checkNotWorkload(`http://127.0.0.1:${port}${path}`, { status: 200 });
  expect([(await examine("/listed"))?.status, await examine("/other")]).toEqual(["fail", undefined]);
});
