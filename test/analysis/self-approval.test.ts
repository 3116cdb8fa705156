import { expect, it } from "vitest";
import { writeConfig } from "../support/config.js";
import { oauthAuth } from "../support/oauth.js";
import { run } from "../support/stack.js";

const WARNING = "an agent that the login proxy admits";
const FORWARDED = { providers: ["oauth_as", "forwarded"], forwarded: { trustedSourceCidrs: ["127.0.0.1/32"] } };
const SIGNED_HEADER = {
  providers: ["oauth_as", "jwt"],
  jwt: { issuers: [{ issuer: "https://proxy.example", preset: "pomerium" }] },
};
const UPSTREAM_LOGIN = {
  trustedSourceCidrs: [],
  upstreams: [{ name: "sso", issuer: "https://idp.example", clientId: "c" }],
};

async function validate(auth, oauthAs = {}, approvers: unknown = "self") {
  const approvals = [{ tools: ["db__*"], approvers }];
  const serverAuth = oauthAuth("https://mcp.example", oauthAs, { ...auth, approvals });
  const file = writeConfig({ routes: [{ path: "/db", server: "db" }], console: { enabled: true }, serverAuth });
  const { code, stdout, stderr } = await run(["validate", "--config", file]);
  expect(code).toBe(0);
  return stdout + stderr;
}

it.each([
  ["in a user header", FORWARDED],
  ["in a signed header", SIGNED_HEADER],
])('validate warns of a "self" rule where the console\'s login proxy names agents %s', async (_name, auth) => {
  expect(await validate(auth)).toContain(WARNING);
});

it.each([
  ["agents come with tokens", [{}]],
  ["the console's users log in at a provider", [FORWARDED, UPSTREAM_LOGIN]],
  ["others approve", [FORWARDED, {}, { roles: ["lead"] }]],
])("validate has no such warning where %s", async (_name, settings) => {
  expect(await validate(...settings)).not.toContain(WARNING);
});
