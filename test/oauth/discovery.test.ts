import { expect, it } from "vitest";
import { inProcess } from "../support/in-process.js";
import { oauthAuth, register } from "../support/oauth.js";
import { initialize } from "../support/rpc.js";
import { send } from "../support/stack.js";

const WELL_KNOWN = ["/.well-known/oauth-authorization-server", "/.well-known/openid-configuration"];
const { url } = await inProcess((url) => ({
  serverAuth: oauthAuth(url, { scopesSupported: ["a", "offline_access"] }),
}));

it("challenges with the metadata and the scopes, less offline_access", async () => {
  const metadata = `${url}/.well-known/oauth-protected-resource/mcp`;
  expect((await send(`${url}/mcp`, initialize())).headers["www-authenticate"]).toBe(
    `Bearer resource_metadata="${metadata}", scope="a"`,
  );
  expect((await send(metadata)).json).toMatchObject({
    resource: `${url}/mcp`,
    authorization_servers: [url],
    scopes_supported: ["a"],
  });
});

it.each(WELL_KNOWN.flatMap((path) => [path, `${path}/mcp`, `/mcp${path}`]))(
  "has its metadata at %s, whatever the Host",
  async (path) => {
    expect((await send(url + path, undefined, { headers: { host: "evil.example" } })).json).toMatchObject({
      issuer: url,
      token_endpoint: `${url}/token`,
      code_challenge_methods_supported: ["S256"],
    });
  },
);

it("works under an issuer with a path", async () => {
  const own = await inProcess((url) => ({ serverAuth: oauthAuth(`${url}/t`, {}, { publicUrl: url }) }));
  for (const path of WELL_KNOWN.flatMap((path) => [`${path}/t`, `/t${path}`])) {
    expect((await send(own.url + path)).json).toMatchObject({
      issuer: `${own.url}/t`,
      token_endpoint: `${own.url}/t/token`,
    });
  }
  expect(await own.verdict((await (await register(`${own.url}/t/oauth`)).login()).access_token)).toBe("allowed");
});

it("lets any page call what rests on no cookie, and none call /authorize", async () => {
  const headers = { origin: "https://inspector.example" };
  for (const path of [...WELL_KNOWN, "/.well-known/oauth-protected-resource", "/register", "/token", "/revoke"]) {
    const preflight = await send(url + path, undefined, { method: "OPTIONS", headers });
    expect([preflight.status, preflight.headers["access-control-allow-headers"]]).toEqual([
      204,
      expect.stringContaining("authorization"),
    ]);
    expect((await send(url + path, "", { headers })).headers["access-control-allow-origin"]).toBe("*");
  }
  expect(
    (await send(`${url}/authorize`, undefined, { headers })).headers["access-control-allow-origin"],
  ).toBeUndefined();
});
