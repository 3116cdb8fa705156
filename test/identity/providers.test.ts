import { expect, it } from "vitest";
import { PresentedCredentials } from "../../src/identity/provider.js";
import { TEAM } from "../support/config.js";
import { decider } from "../support/decide.js";

const authenticate = (serverAuth, headers = {}, peer = "127.0.0.1") =>
  decider({ serverAuth }).snapshot.providers.authenticate(
    new PresentedCredentials(new Map(Object.entries(headers)), peer),
  );

it.each([[undefined], [[]], [["none"]]])("takes everyone as anonymous with providers %j", async (providers) => {
  expect(await authenticate({ providers })).toMatchObject({ subject: "anonymous", roles: [] });
});

it.each([
  ["Bearer guest-token", { subject: "guest", roles: [] }],
  ["bEARER  admin-token ", { subject: "admin", roles: ["admin"] }],
  ["Bearer ADMIN-TOKEN", { reason: "invalid_token" }],
  ["Bearer admin-toke", { reason: "invalid_token" }],
  ["Bearer constructor", { reason: "invalid_token" }],
  ["Bearer ", { reason: "missing_credential" }],
  ["Basic admin-token", { reason: "missing_credential" }],
  ["admin-token", { reason: "missing_credential" }],
])("bearer: %s", async (authorization, outcome) => {
  expect(await authenticate(TEAM, { authorization })).toMatchObject(outcome);
});

const ana = { "x-forwarded-user": "ana" };

it.each([
  [undefined, { ...ana, "x-forwarded-groups": " Dev, ,ops," }, "::1", { subject: "ana", roles: ["Dev", "ops"] }],
  [undefined, ana, "::ffff:127.0.0.1", { subject: "ana", roles: [] }],
  [undefined, { ...ana, "x-forwarded-for": "127.0.0.1" }, "203.0.113.9", { reason: "untrusted_source" }],
  [undefined, ana, "", { reason: "untrusted_source" }],
  [undefined, { "x-forwarded-user": " " }, "::1", { reason: "missing_credential" }],
  [undefined, { "x-forwarded-user": "root,ana" }, "::1", { reason: "repeated_header" }],
  [{ trustedSourceCidrs: ["10.0.0.0/8"] }, ana, "10.1.2.3", { subject: "ana" }],
  [{ trustedSourceCidrs: ["10.0.0.0/8"] }, ana, "127.0.0.1", { reason: "untrusted_source" }],
  [
    { header: "X-User", groups_header: "X-G" },
    { ...ana, "x-user": "ben", "x-g": "a" },
    "::1",
    { subject: "ben", roles: ["a"] },
  ],
])("forwarded %j: %j from %s", async (forwarded, headers, peer, outcome) => {
  expect(await authenticate({ providers: ["forwarded"], forwarded }, headers, peer)).toMatchObject(outcome);
});

it("takes the first provider that accepts, else the first one's refusal", async () => {
  const chain = { ...TEAM, providers: ["bearer", "forwarded"] };
  expect(await authenticate(chain, { ...ana, authorization: "Bearer guest-token" })).toMatchObject({
    subject: "guest",
  });
  expect(await authenticate(chain, { ...ana, authorization: "Bearer wrong" })).toMatchObject({ subject: "ana" });
  expect(await authenticate(chain, ana, "203.0.113.9")).toMatchObject({
    provider: "bearer",
    reason: "missing_credential",
  });
});
