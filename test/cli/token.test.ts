import { dirname } from "node:path";
import { decodeJwt, SignJWT } from "jose";
import { afterEach, expect, it, vi } from "vitest";
import { TEAM, writeConfig } from "../support/config.js";
import { advance, inProcess } from "../support/in-process.js";
import { oauthAuth, SECRET } from "../support/oauth.js";
import { call } from "../support/rpc.js";
import { run } from "../support/stack.js";

afterEach(() => void vi.useRealTimers());

async function start(oauthAs = {}) {
  const server = await inProcess((url) => ({
    routes: [{ path: "/a", server: "a" }],
    serverAuth: oauthAuth(url, oauthAs),
  }));
  const token = async (...args) => {
    const { code, stdout, stderr } = await run(["token", ...args, "--config", server.file, "--format", "json"], {
      MCP_CONFIG_DIR: dirname(server.file),
    });
    return code === 2 ? stderr : JSON.parse(stdout);
  };
  return { server, token, create: (...args) => token("create", "--name", "n", "--subject", "ci", ...args) };
}

it("creates, lists and revokes, and a running server has heard by the time that the command returns", async () => {
  const { server, token, create } = await start();
  const made = await create("--role", "reader", "--scope", "x", "--server", "a", "--expires", "90d");
  const { exp, iat, ...claims } = decodeJwt(made.token);
  expect([exp - iat, claims]).toMatchObject([
    90 * 86_400,
    { sub: "ci", groups: ["reader"], scope: "x", mcp_server_id: "a" },
  ]);
  expect([
    await server.verdict(made.token, "/a", call("get_x")),
    await server.verdict(made.token, "/mcp", call("b__get_x")),
  ]).toEqual(["allowed", "wrong_server"]);
  const { token: _secret, ...record } = made;
  expect(await token("list")).toEqual([{ ...record, last_used_at: expect.any(String) }]);
  expect([(await token("revoke", made.id)).revoked, await server.verdict(made.token)]).toEqual([true, "token_revoked"]);
  expect([(await token("revoke", made.id)).revoked, await token("list")]).toEqual([false, []]);
});

it("takes a token only while its record is there, and notes its use once a minute", async () => {
  const { server, create } = await start();
  const { token } = await create();
  const forged = await new SignJWT({ ...decodeJwt(token), groups: ["admin"] })
    .setProtectedHeader({ alg: "HS256", typ: "at+jwt" })
    .sign(Buffer.from(SECRET));
  const use = vi.spyOn(server.store.personalTokens, "use");
  expect([
    await server.verdict(forged),
    await server.verdict(token),
    await server.verdict(token),
    use.mock.calls.length,
  ]).toEqual(["token_revoked", "allowed", "allowed", 2]);
  await server.store.db.deleteFrom("personal_tokens").execute();
  advance(61);
  await expect.poll(() => server.verdict(token)).toBe("token_revoked");
});

it("holds tokens to the operator's maximum, and refuses what cannot work", async () => {
  const { server, create } = await start({ personalTokenMaxTtlSeconds: 100 });
  expect(
    await Promise.all([
      create("--expires", "1d"),
      create("--server", "b"),
      create("--scope", "mgmt.admin"),
      create("--expires", "0"),
    ]),
  ).toEqual(
    ["at most 100 seconds", "no server named b", "console.roles", "duration"].map((text) =>
      expect.stringContaining(text),
    ),
  );
  expect((await run(["token", "list", "--config", writeConfig({})])).stderr).toContain("oauthAs");
  const { token } = await create();
  expect(await server.verdict(token)).toBe("allowed");
  advance(101);
  expect(await server.verdict(token)).toBe("token_expired");
});

it("tells how a static token ends, where there is nothing else to revoke", async () => {
  const { code, stderr } = await run(["revoke", "--subject", "reader", "--config", writeConfig({ serverAuth: TEAM })]);
  expect([code, stderr]).toEqual([2, expect.stringContaining("remove it from serverAuth.bearer.tokens")]);
});
