import { decodeJwt } from "jose";
import { afterEach, expect, it, vi } from "vitest";
import { advance, inProcess } from "../support/in-process.js";
import { oauthAuth, register } from "../support/oauth.js";

afterEach(() => void vi.useRealTimers());

async function start(oauthAs = {}, fields = {}) {
  const server = await inProcess((url) => ({
    serverAuth: oauthAuth(url, { scopesSupported: ["a", "b", "c"], ...oauthAs }),
  }));
  const app = await register(server.url);
  return { server, app, first: await app.login(fields) };
}

it("rotates, and refuses a quick reuse without harming the successor", async () => {
  const { server, app, first } = await start();
  const replies = await Promise.all(Array.from({ length: 20 }, () => app.refresh(first.refresh_token)));
  const [winner, ...others] = replies.toSorted((a, b) => a.status - b.status);
  expect([winner.status, new Set(others.map(({ json }) => json.error))]).toEqual([200, new Set(["invalid_grant"])]);
  advance(590);
  await server.store.sweep(Date.now());
  expect((await app.refresh(first.refresh_token)).json.error).toBe("invalid_grant");
  expect(await server.verdict(winner.json.access_token)).toBe("allowed");
  expect((await app.refresh(winner.json.refresh_token)).status).toBe(200);
});

it.each([false, true])("revokes the family at a reuse after ten minutes (swept: %s)", async (swept) => {
  const { server, app, first } = await start();
  const bystander = await app.login();
  const second = (await app.refresh(first.refresh_token)).json;
  expect(await server.verdict(second.access_token)).toBe("allowed");
  advance(601);
  if (swept) await server.store.sweep(Date.now());
  expect((await app.refresh(first.refresh_token)).json.error_description).toContain("revoked");
  expect((await app.refresh(second.refresh_token)).json.error).toBe("invalid_grant");
  expect(await server.verdict(second.access_token)).toBe("token_revoked");
  expect((await app.refresh(bystander.refresh_token)).status).toBe(200);
});

it("within the grace, the same token twice at once and again a minute later gets one successor", async () => {
  const { server, app, first } = await start({ refreshReuseGraceSeconds: 120 });
  const replies = await Promise.all([1, 2, 3, 4, 5].map(() => app.refresh(first.refresh_token)));
  advance(60);
  replies.push(await app.refresh(first.refresh_token));
  expect(new Set(replies.map(({ json }) => json.refresh_token))).toEqual(new Set([expect.any(String)]));
  for (const { json } of replies) expect(await server.verdict(json.access_token)).toBe("allowed");
  // Codex has been seen to come back after 7 min 45 s.
  advance(405);
  expect((await app.refresh(first.refresh_token)).json.error).toBe("invalid_grant");
  expect((await app.refresh(replies[0].json.refresh_token)).status).toBe(200);
});

it("refuses another client, and wider terms, without spending the token", async () => {
  const { server, app, first } = await start({}, { scope: "a b" });
  expect((await (await register(server.url)).refresh(first.refresh_token)).json.error).toBe("invalid_grant");
  expect((await app.refresh(first.refresh_token, { scope: "a c" })).json.error).toBe("invalid_scope");
  expect((await app.refresh(first.refresh_token, { resource: "https://x.example" })).json.error).toBe("invalid_target");
  expect((await app.refresh("made-up")).json.error).toBe("invalid_grant");
  const narrow = (await app.refresh(first.refresh_token, { scope: "a offline_access", resource: `${server.url}/mcp` }))
    .json;
  expect(decodeJwt(narrow.access_token)).toMatchObject({ scope: "a", aud: `${server.url}/mcp` });
  expect(decodeJwt((await app.refresh(narrow.refresh_token)).json.access_token)).toMatchObject({
    scope: "a b",
    aud: server.url,
  });
});

it("ends a token that lies unused, and a family however much it is used", async () => {
  const { app, first } = await start({ refreshTokenTtlSeconds: 1000, refreshFamilyTtlSeconds: 2500 });
  const idle = await app.login();
  let token = first.refresh_token;
  for (let round = 0; round < 2; round++) {
    advance(900);
    token = (await app.refresh(token)).json.refresh_token;
  }
  expect([token, (await app.refresh(idle.refresh_token)).json.error]).toEqual([expect.any(String), "invalid_grant"]);
  advance(701);
  expect((await app.refresh(token)).json.error_description).toContain("log in again");
});

it("gives none to a client that did not register for it", async () => {
  const { server } = await start();
  const tokens = await (await register(server.url, { grant_types: ["authorization_code"] })).login();
  expect([await server.verdict(tokens.access_token), tokens.refresh_token]).toEqual(["allowed", undefined]);
});

it("answers 503, not invalid_grant, while the store is down", async () => {
  const { server, app, first } = await start();
  vi.spyOn(server.store.grants, "find").mockRejectedValueOnce(new Error("down"));
  expect(await app.refresh(first.refresh_token)).toMatchObject({
    status: 503,
    json: { error: "temporarily_unavailable" },
  });
  expect((await app.refresh(first.refresh_token)).status).toBe(200);
});

it("ends a login whose resource is no longer served", async () => {
  const resource = "https://elsewhere.example/mcp";
  const { server, app, first } = await start({ resources: [resource] }, { resource });
  await server.reconfigure((url) => ({ serverAuth: oauthAuth(url) }));
  expect((await app.refresh(first.refresh_token)).json.error).toBe("invalid_grant");
});
