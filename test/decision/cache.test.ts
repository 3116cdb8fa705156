import fc from "fast-check";
import { afterEach, expect, it, vi } from "vitest";
import { compileSnapshot } from "../../src/decision/snapshot.js";
import { encodeCheckResponse } from "../../src/envoy/check/response.js";
import { KeyRing } from "../../src/identity/issuer-keys.js";
import { Store } from "../../src/store/store.js";
import { subjectKey } from "../../src/store/tables.js";
import { TEAM } from "../support/config.js";
import { decider, deciderOn, services } from "../support/decide.js";
import { newKey, startIssuer } from "../support/issuer.js";
import { oauthAuth, SECRET } from "../support/oauth.js";
import { bearer, call } from "../support/rpc.js";

afterEach(() => void vi.useRealTimers());

const issuer = await startIssuer();
const keys = [issuer.keys[0], await newKey("RS256", "k2")];
const ORIGIN = "https://mcp.example.com";

const configOf = ({ secret, readerAccess, staticRole }) => ({
  routes: [{ path: "/direct", server: "s" }],
  store: { maxStaleSeconds: 3600 },
  serverAuth: oauthAuth(
    ORIGIN,
    { jwtSecret: secret },
    {
      providers: ["oauth_as", "jwt", "bearer"],
      jwt: { issuers: [issuer.config()] },
      bearer: { tokens: { static: { subject: "cy", roles: [staticRole] } } },
      acl: { default: "deny", roles: { ...TEAM.acl.roles, reader: [{ server: "*", access: readerAccess }] } },
      maxFailuresPerMinute: 1e6,
    },
  ),
});
const configs = fc.record({
  secret: fc.constantFrom(SECRET, SECRET, SECRET, `another ${SECRET}`),
  readerAccess: fc.constantFrom("read", "write"),
  staticRole: fc.constantFrom("reader", "admin"),
});

const asking = fc.record({
  token: fc.nat(6),
  tool: fc.constantFrom("s__get_file", "s__delete_file", "t__get_file"),
  path: fc.constantFrom("/mcp", "/mcp", "/direct"),
  peer: fc.constantFrom("10.0.0.1", "10.0.0.1", "10.0.0.2"),
});
const steps = fc.array(
  fc.oneof(
    { weight: 25, arbitrary: fc.record({ ask: asking }) },
    { weight: 3, arbitrary: fc.record({ wait: fc.constantFrom(1, 29_000, 59_999, 60_000) }) },
    { weight: 1, arbitrary: fc.record({ revoke: fc.constantFrom("jti-0", "grant-0", subjectKey("ben")) }) },
    { weight: 1, arbitrary: fc.record({ reload: configs }) },
    { weight: 1, arbitrary: fc.record({ publish: fc.subarray([0, 1], { minLength: 1 }) }) },
  ),
  { minLength: 30, maxLength: 60 },
);

async function tokensOf({ snapshot }) {
  const iat = Math.floor(Date.now() / 1000);
  const own = (claims) => snapshot.ownTokens.keys.sign({ aud: ORIGIN, iat, groups: ["reader"], ...claims });
  const tokens = [
    await own({ sub: "ana", jti: "jti-0", sid: "grant-0", exp: iat + 600 }),
    await own({ sub: "ben", jti: "jti-1", exp: iat + 120, aud: `${ORIGIN}/mcp` }),
    await issuer.sign({ groups: ["admin"], exp: iat + 60 }, keys[0]),
    await issuer.sign({ groups: ["reader"], exp: iat + 600 }, keys[1]),
  ];
  // The last has one token's signature, by which the cache finds it, on another's claims.
  return [...tokens, "static", "junk", tokens[1].replace(/[^.]+$/, tokens[0].split(".")[2])];
}

it("a decision from warm caches is the decision from none, across expiry, revocation, key changes and reloads", async () => {
  const reasons = new Set();
  let hits = 0;
  const property = fc.asyncProperty(configs, steps, async (first, list) => {
    vi.useFakeTimers({ toFake: ["Date"], now: 1_800_000_000_000 });
    issuer.keys = keys;
    const store = await Store.open({ file: undefined });
    const keyRing = new KeyRing({ keysFetched() {} });
    const observer = { ...services().observer, tokenCacheLookup: (hit) => (hits += Number(hit)) };
    const shared = services({ store, keyRing, observer });
    let warm = decider(configOf(first), shared);
    const tokens = await tokensOf(warm);
    for (const { ask, wait, revoke, reload, publish } of list) {
      if (wait) vi.setSystemTime(Date.now() + wait);
      if (revoke) await store.revocations.revoke(async () => [{ id: revoke, expiresAt: Date.now() + 1e6 }]);
      if (reload) warm = decider(configOf(reload), shared);
      if (publish) {
        issuer.keys = publish.map((n) => keys[n]);
        await keyRing.keysOf(issuer.config()).refresh();
      }
      if (!ask) continue;
      const outcome = async (deciding) => {
        const { token, tool, ...rest } = ask;
        const decision = await deciding(call(tool), { headers: bearer(tokens[token]), ...rest });
        // An assertion may be an earlier one, but must say the same and still hold.
        const bytes = encodeCheckResponse(decision).toString("latin1");
        const assertion = /eyJ[\w-]+\.[\w-]+\.[\w-]{43}/.exec(bytes)?.[0];
        const statement = assertion && deciding.snapshot.assertions.verify(assertion, decision.facts.route.id);
        reasons.add(decision.reason);
        return { bytes: bytes.replace(assertion, "").replace(decision.facts.id, ""), statement };
      };
      expect(await outcome(warm)).toEqual(await outcome(deciderOn(compileSnapshot(warm.snapshot.config, shared))));
    }
    await Promise.all([store.close(), keyRing.follow([])]);
  });
  await fc.assert(property, { numRuns: 40 });
  expect(hits).toBeGreaterThan(200);
  expect([...reasons].sort()).toEqual([
    "acl_denied",
    "allowed",
    "invalid_token",
    "token_expired",
    "token_revoked",
    "wrong_audience",
  ]);
});
