import { afterEach, expect, it, vi } from "vitest";
import { advance, inProcess } from "../support/in-process.js";
import { CALLBACK, oauthAuth, register } from "../support/oauth.js";
import { send } from "../support/stack.js";

afterEach(() => void vi.useRealTimers());

const start = (oauthAs = {}) => inProcess((url) => ({ serverAuth: oauthAuth(url, oauthAs) }));
const post = ({ url }, body = { redirect_uris: [CALLBACK] }) => send(`${url}/register`, body);
const server = await start();

it.each([
  [{ redirect_uris: ["https://evil.example/cb"] }, "invalid_redirect_uri", "redirect_uri rejected: "],
  [{ redirect_uris: [] }, "invalid_redirect_uri", "at least one"],
  [{}, "invalid_redirect_uri", "redirect_uris"],
  [{ redirect_uris: [CALLBACK], client_name: 5 }, "invalid_client_metadata", "client_name"],
  [{ redirect_uris: [CALLBACK], grant_types: ["client_credentials"] }, "invalid_client_metadata", "authorization_code"],
  [{ redirect_uris: [CALLBACK], token_endpoint_auth_method: "tls_client_auth" }, "invalid_client_metadata", "one of"],
  [{ redirect_uris: [CALLBACK], token_endpoint_auth_method: "private_key_jwt" }, "invalid_client_metadata", "jwks"],
  ["{", "invalid_request", "JSON"],
  ["[]", "invalid_client_metadata", "object"],
])("refuses %j", async (body, error, cause) => {
  expect(await post(server, body)).toMatchObject({
    status: 400,
    json: { error, error_description: expect.stringContaining(cause) },
  });
});

it("refuses an oversized body, the wrong method, and everything when it is turned off", async () => {
  expect((await post(server, { redirect_uris: [CALLBACK], pad: "x".repeat(70_000) })).status).toBe(413);
  expect((await send(`${server.url}/register`)).status).toBe(405);
  const closed = await start({ registration: { enabled: false } });
  expect((await post(closed)).status).toBe(403);
  expect(
    (await send(`${closed.url}/.well-known/oauth-authorization-server`)).json.registration_endpoint,
  ).toBeUndefined();
});

it("chooses the id itself, and stores neither a secret nor a refresh token as it is", async () => {
  const app = await register(server.url, { client_id: "mine", token_endpoint_auth_method: "client_secret_post" });
  const { refresh_token } = await app.login();
  const rows = await Promise.all(
    ["clients", "grants", "refresh_tokens"].map((table) => server.store.db.selectFrom(table).selectAll().execute()),
  );
  expect(JSON.stringify(rows)).toContain(app.client_id);
  for (const secret of ["mine", app.client_secret, ...refresh_token.split("~")])
    expect(JSON.stringify(rows)).not.toContain(secret);
  expect((await app.refresh(refresh_token, { client_secret: undefined })).json.error).toBe("invalid_client");
});

it("limits each peer's rate", async () => {
  const own = await start({ registration: { perMinute: 2 } });
  expect([(await post(own)).status, (await post(own)).status]).toEqual([201, 201]);
  expect(await post(own)).toMatchObject({ status: 429, headers: { "retry-after": expect.stringMatching(/^\d+$/) } });
  expect((await send(`${own.url}/register`, { redirect_uris: [CALLBACK] }, { localAddress: "127.0.0.2" })).status).toBe(
    201,
  );
});

it("counts apart the addresses that a trusted proxy names, and only those", async () => {
  const own = await start({ registration: { perMinute: 1 } });
  const status = async (localAddress, named) =>
    (
      await send(
        `${own.url}/register`,
        { redirect_uris: [CALLBACK] },
        { localAddress, headers: { "x-forwarded-for": `192.0.2.9, ${named}` } },
      )
    ).status;
  const statuses = [];
  for (const peer of ["127.0.0.1", "127.0.0.2"])
    for (const named of ["192.0.2.1", "192.0.2.2"]) statuses.push(await status(peer, named));
  expect(statuses).toEqual([201, 201, 201, 429]);
});

it("when full, gives up only an old client that never logged anyone in", async () => {
  const own = await start({ registration: { maxClients: 2 } });
  const [used, unused] = [await register(own.url), await register(own.url)];
  await used.login();
  expect((await post(own)).status).toBe(503);
  advance(3601);
  expect([(await post(own)).status, (await post(own)).status]).toEqual([201, 503]);
  expect([(await used.authorize()).status, (await unused.authorize()).status]).toEqual([303, 400]);
});

it("sweeps a client once it is unused and holds no live token", async () => {
  const year = 366 * 86_400;
  const own = await start({ refreshTokenTtlSeconds: 2 * year });
  const [unused, idle, holding] = [await register(own.url), await register(own.url), await register(own.url)];
  await idle.post("/revoke", { token: (await idle.login()).refresh_token });
  await holding.login();
  const after = async (seconds) => {
    advance(seconds);
    await own.store.sweep(Date.now());
    return Promise.all(
      [unused, idle, holding].map(async ({ client_id }) => Boolean(await own.store.clients.find(client_id))),
    );
  };
  expect(await after(29 * 86_400)).toEqual([true, true, true]);
  expect(await after(2 * 86_400)).toEqual([false, true, true]);
  expect(await after(year)).toEqual([false, false, true]);
  expect(await after(year)).toEqual([false, false, false]);
});
