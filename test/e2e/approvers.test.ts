import { describe, expect, it } from "vitest";
import { API, startIdp, surfer } from "../support/idp.js";
import { AUDIENCE, startIssuer } from "../support/issuer.js";
import { driver, oauthAuth, register } from "../support/oauth.js";
import { bearer, call } from "../support/rpc.js";
import { send, startStack } from "../support/stack.js";
import { startToolServer, tool } from "../support/tool-server.js";

const ID_JAG = "urn:ietf:params:oauth:grant-type:jwt-bearer";
const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const ROLES = ["admin", "lead"];
const OKTA_ID = "00u1abcdefghijklmnop";

const named = (name) => ({ email: name, email_verified: true, groups: ROLES });
const users = { "u-1": named("ana"), "u-2": named("ben"), [OKTA_ID]: named("olga") };
const server = await startToolServer([tool("drop"), tool("note")]);
const [signer, otherIssuer] = [await startIssuer(), await startIssuer()];
let idp;
const { url } = await startStack(async (url) => {
  idp = await startIdp(`${url}/oauth/callback`, { users });
  const signed = { issuer: idp.url, jwksUri: `${signer.url}/keys` };
  const oauthAs = {
    trustedSourceCidrs: undefined,
    upstreams: [idp.config({ name: "corp", subjectClaim: "email", subjectPrefix: "" })],
    enterpriseIssuers: [{ ...signed, subjectClaim: "login", subjectPrefix: "" }],
    clients: [{ clientId: "app", clientSecret: "s", grantTypes: [ID_JAG, EXCHANGE], audiences: [`${url}/mcp`] }],
  };
  return {
    mcpServers: { db: { url: server.url } },
    console: { enabled: true },
    serverAuth: oauthAuth(url, oauthAs, {
      providers: ["oauth_as", "jwt", "introspection"],
      bearer: undefined,
      acl: { default: "deny", roles: { admin: [{ server: "*", access: "*" }], lead: [] } },
      jwt: {
        issuers: [
          { ...signed, audience: AUDIENCE, subjectClaim: ["login", "sub"], subjectPrefix: "" },
          otherIssuer.config({ subjectPrefix: "other:" }),
        ],
      },
      introspection: idp.config({ audience: API, subjectPrefix: "" }),
      approvals: [
        { tools: ["db__drop"], approvers: { roles: ["lead"] } },
        { tools: ["db__note"], approvers: "self" },
      ],
    }),
  };
});

const app = driver(url, "app", { client_secret: "s" });
const jwt = (claims = {}, key = undefined) => signer.sign({ iss: idp.url, sub: "u-1", groups: ROLES, ...claims }, key);

async function idJagToken(fields = {}) {
  const claims = { login: "a.lopez", aud: url, client_id: "app", jti: "j", iat: 1, ...fields };
  const assertion = await jwt(claims, { ...signer.keys[0], typ: "oauth-id-jag+jwt" });
  return (await app.post("/token", { grant_type: ID_JAG, assertion })).json.access_token;
}

async function exchanged(token) {
  const subject = { subject_token: await token, subject_token_type: "urn:ietf:params:oauth:token-type:access_token" };
  return (await app.post("/token", { grant_type: EXCHANGE, ...subject, audience: `${url}/mcp` })).json.access_token;
}

const personal = async (token) =>
  (await send(`${url}/api/tokens`, { name: "agent" }, { headers: bearer(await token) })).json.token;

async function tokenOfFormerName() {
  const client = await register(url);
  users["u-1"].email = "ana-before";
  const { back } = await surfer("u-1").go(client.link());
  users["u-1"].email = "ana";
  return (await client.redeem(back.code)).json.access_token;
}

async function consoleOf(sub) {
  const browser = surfer(sub);
  await browser.go(`${url}/console`);
  const proof = /name="proof" value="(.*?)"/.exec((await browser.open(`${url}/console/tokens`)).text)[1];
  const idOf = (link) => new URL(link).searchParams.get("id");
  return {
    approve: async (link) =>
      (await browser.open(link, { proof, do: "decide", id: idOf(link), decision: "approve" })).status,
    lists: async (link) => (await browser.open(`${url}/console/approvals`)).text.includes(idOf(link)),
  };
}

let serial = 0;
async function ask(name, token) {
  const body = call(`db__${name}`, { n: ++serial });
  const headers = { ...bearer(await token), accept: "application/json" };
  const repeat = async () => (await send(`${url}/mcp`, body, { headers })).json;
  return { link: (await repeat()).error.data.url, repeat };
}

const [ana, ben] = [await consoleOf("u-1"), await consoleOf("u-2")];

describe.each([
  ["her provider's JWT", jwt],
  ["a JWT that names her by another claim", () => jwt({ login: "a.lopez" })],
  ["her provider's opaque token", () => idp.opaqueToken("u-1")],
  ["a token from an ID-JAG", idJagToken],
  ["an exchanged token", () => exchanged(jwt({ login: "a.lopez" }))],
  ["a token exchanged for one from an ID-JAG", () => exchanged(idJagToken())],
  ["a personal token", () => personal(jwt({ login: "a.lopez", scope: "mgmt.tokens" }))],
  ["a login under her former name", tokenOfFormerName],
])("a lead who calls with %s", (_name, tokenOf) => {
  it("cannot approve her own call, which another lead can", async () => {
    const { link, repeat } = await ask("drop", tokenOf());
    expect(await ana.approve(link)).toBe(403);
    expect(await ben.approve(link)).toBe(303);
    expect(await repeat()).toHaveProperty("result");
  });

  it('is the only one who can approve under a "self" rule', async () => {
    const { link, repeat } = await ask("note", tokenOf());
    expect(await ben.approve(link)).toBe(403);
    expect(await ana.lists(link)).toBe(true);
    expect(await ana.approve(link)).toBe(303);
    expect(await repeat()).toHaveProperty("result");
  });
});

it("knows the caller in an access token of Okta by its uid", async () => {
  const { link } = await ask("drop", jwt({ sub: "o.berg@example.com", uid: OKTA_ID }));
  expect(await (await consoleOf(OKTA_ID)).approve(link)).toBe(403);
});

it("takes an equal sub at another issuer for another person", async () => {
  const token = otherIssuer.sign({ sub: "u-1", groups: ROLES });
  expect(await ana.approve((await ask("note", token)).link)).toBe(403);
  expect(await ana.approve((await ask("drop", token)).link)).toBe(303);
});

it('does not leave a "self" call to a namesake with another sub', async () => {
  expect(await ana.approve((await ask("note", jwt({ sub: "u-9", login: "ana" }))).link)).toBe(403);
});
