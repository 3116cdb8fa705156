import { afterEach, describe, expect, it, vi } from "vitest";
import { revokeSubject } from "../../src/console/revocations.js";
import { groundsOf, recheckIdentity } from "../../src/decision/recheck-identity.js";
import { compileSnapshot } from "../../src/decision/snapshot.js";
import { staticTokenId } from "../../src/identity/providers/bearer.js";
import { issueAccessToken } from "../../src/oauth/access-token.js";
import { createPersonalToken } from "../../src/oauth/personal-tokens.js";
import { load } from "../support/config.js";
import { services } from "../support/decide.js";
import { advance, inProcess } from "../support/in-process.js";
import { oauthAuth, SECRET } from "../support/oauth.js";

afterEach(() => void vi.useRealTimers());

const ISSUER = "https://idp.example";
const compile = (serverAuth) =>
  compileSnapshot(load({ serverAuth }).config, services({ keyRing: { keysOf: () => undefined } }));
const entry = (extra) => ({ issuer: ISSUER, audience: "api", roleMap: { staff: "reader" }, ...extra });
const outside = { issuer: ISSUER, roles: ["reader"], client: "app" };

const KINDS = {
  none: { caller: {}, auth: (extra) => ({ providers: [], ...extra }) },
  bearer: {
    caller: { roles: ["a", "b"], tokenId: staticTokenId("t") },
    auth: (tokens) => ({ bearer: { tokens: tokens ?? { t: { subject: "ana", roles: ["a", "b"] } } } }),
  },
  forwarded: { caller: {}, auth: (extra) => ({ forwarded: { trustedSourceCidrs: ["10.0.0.0/8"], ...extra } }) },
  jwt: { caller: outside, auth: (extra) => ({ jwt: { issuers: [entry(extra)] } }) },
  introspection: { caller: outside, auth: (extra) => ({ introspection: entry({ clientId: "me", ...extra }) }) },
};

it.each([
  ["none", {}, undefined],
  ["none", { providers: ["forwarded"] }, "withdrawn"],
  ["bearer", { t: { subject: "ana", roles: ["b", "a"] }, u: "bo" }, undefined],
  ["bearer", { u: "ana" }, "withdrawn"],
  ["bearer", { t: "bo" }, "withdrawn"],
  ["bearer", { t: { subject: "ana", roles: ["a"] } }, "outdated"],
  ["bearer", { t: { subject: "ana", roles: ["a", "b"], scopes: [] } }, "outdated"],
  ["forwarded", { trustedSourceCidrs: ["10.1.0.0/16"] }, undefined],
  ["forwarded", { trustedSourceCidrs: ["10.2.0.0/16"] }, "withdrawn"],
  ["forwarded", { groups_header: "x-groups" }, "outdated"],
  ["jwt", { audience: ["api", "more"], clientIds: ["app"], roleMap: { staff: "reader", ops: "admin" } }, undefined],
  ["jwt", { issuer: "https://other.example" }, "withdrawn"],
  ["jwt", { clientIds: ["other"] }, "withdrawn"],
  ["jwt", { audience: "other" }, "outdated"],
  ["jwt", { audience: ["api", "https://mcp.example.com/mcp"] }, "outdated"],
  ["jwt", { splitRoles: false }, "outdated"],
  ["jwt", { roleMap: { staff: "guest" } }, "outdated"],
  ["jwt", { allowedGroups: ["ops"] }, "outdated"],
  ["introspection", { cacheSeconds: 5 }, undefined],
  ["introspection", { issuer: "https://other.example" }, "withdrawn"],
])("a caller of %s, after a reload to %j, has the lapse %s", (provider, change, expected) => {
  const { caller, auth } = KINDS[provider];
  const snapshotOf = (extra?) => compile({ providers: [provider], ...auth(extra) });
  const accepted = {
    caller: { provider, subject: "ana", roles: [], ...caller },
    peer: "10.1.0.1",
    grounds: groundsOf({}, snapshotOf()),
  };
  expect(recheckIdentity(accepted, snapshotOf(change))).toBe(expected);
});

describe("a token of the built-in server", async () => {
  const clients = [{ clientId: "robot", clientSecret: "s", grantTypes: ["client_credentials"] }];
  const config = (oauthAs?, rest?) => (url) => ({ serverAuth: oauthAuth(url, { clients, ...oauthAs }, rest) });
  const server = await inProcess(config());
  const current = () => server.runtime.current();

  /** A function that gives the token's lapse. The identity passes through JSON, as it does in an assertion. */
  async function accept(token) {
    const snapshot = current();
    const caller = JSON.parse(JSON.stringify((await snapshot.ownTokens.read(token)).identity));
    const lapse = () => recheckIdentity({ caller, peer: "", grounds: groundsOf(caller, snapshot) }, current());
    expect(lapse()).toBeUndefined();
    return Object.assign(lapse, { identity: caller });
  }
  async function access(subject, clientId = "robot") {
    const snapshot = current();
    const issuer = { config: snapshot.ownTokens.config, tokens: snapshot.ownTokens, snapshot };
    const terms = { clientId, subject, roles: [], scopes: [], resources: [server.url] };
    return accept((await issueAccessToken(issuer, terms)).access_token);
  }
  async function personal(extra = {}) {
    const { config, ownTokens } = current();
    const order = { name: "n", issuer: "bearer", subject: "pat", roles: [], scopes: [], ...extra };
    return accept((await createPersonalToken(config, ownTokens.keys, server.store, order)).token);
  }

  it("that has no login, as from an ID-JAG, ends with its subject or by itself", async () => {
    const [ana, bo, other] = [await access("ana"), await access("bo"), await access("bo")];
    await revokeSubject({ store: server.store, config: current().ownTokens.config, audit() {} }, "ana");
    await server.store.revocations.revoke(async () => [{ id: bo.identity.issued.id, expiresAt: Date.now() }]);
    expect([ana(), bo(), other()]).toEqual(["withdrawn", "outdated", undefined]);
  });

  it("that is personal ends when it is revoked or expires", async () => {
    const [revoked, brief, lasting] = [await personal(), await personal({ lifetimeMs: 60_000 }), await personal()];
    await server.store.personalTokens.revoke({ id: revoked.identity.tokenId });
    advance(61);
    expect([revoked(), brief(), lasting()]).toEqual(["withdrawn", "expired", undefined]);
  });

  it("cannot be vouched for while there is no news of revocations", async () => {
    const lapse = await access("cy");
    server.store.revocations.syncedAt = Number.NEGATIVE_INFINITY;
    expect(lapse()).toBe("unverifiable");
    await server.store.revocations.sync();
    expect(lapse()).toBeUndefined();
  });

  it("ends with its client, with the static token that made it, and with its key", async () => {
    const all = [
      await access("client:robot"),
      await personal({ subject: "admin", madeBy: staticTokenId("admin-token") }),
      await access("cy", "app"),
    ];
    const jwtSecret = `${SECRET}, and new`;
    const bearer = { tokens: { other: "other" } };
    await server.reconfigure(config({ clients: [], jwtSecret, previousJwtSecrets: [SECRET] }, { bearer }));
    expect(all.map((lapse) => lapse())).toEqual(["withdrawn", "withdrawn", undefined]);
    await server.reconfigure(config({ jwtSecret }));
    expect(all[2]()).toBe("outdated");
  });
});
