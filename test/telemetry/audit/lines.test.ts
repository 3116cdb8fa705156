import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { accepts, CLI, freePort } from "../../../scripts/lib/processes.mjs";
import { TEAM, writeConfig } from "../../support/config.js";
import { oauthAuth, register } from "../../support/oauth.js";
import { bearer, call, request } from "../../support/rpc.js";
import { atEnd, run, send, startStack } from "../../support/stack.js";

async function start(audit = {}, rest = {}) {
  const stack = await startStack(
    (url) => ({ audit: { path: "log/audit.jsonl", ...audit }, serverAuth: oauthAuth(url, {}, rest) }),
    { standalone: true },
  );
  const path = join(dirname(stack.file), "log", "audit.jsonl");
  const post = (body, token = "reader-token", headers = {}) =>
    send(`${stack.url}/mcp`, body, { headers: { ...bearer(token), ...headers } });
  return {
    ...stack,
    path,
    post,
    records: (file = path) =>
      readFileSync(file, "utf8")
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
  };
}

it("records each decision and token event, with no secret or argument, and flushes at shutdown", async () => {
  const { url, authz, path, post, records } = await start();
  const app = await register(url);
  const tokens = await app.login();
  await post(call("s__get_x", { password: "hunter2" }), tokens.access_token, { "x-request-id": 'r"1' });
  await post([call("s__get_x"), call('s__dr"\u2028op', {}, 2)]);
  await post(call("s__get_x"), "wrong-token");
  await authz.stop();
  const [allowed, batch, refused] = records().filter((record) => record.path === "/mcp");
  expect(allowed).toEqual({
    v: 1,
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    event: "decision",
    id: expect.any(String),
    request_id: 'r"1',
    peer: "127.0.0.1",
    path: "/mcp",
    decision: "allow",
    reason: "allowed",
    policy: expect.stringMatching(/^.{12}$/),
    provider: "oauth_as",
    issuer: url,
    subject: "ana",
    roles: ["reader"],
    scopes: [],
    client: app.client_id,
    method: "tools/call",
    server: "s",
    tool: "get_x",
    class: "read",
    rule: "reader[0]",
  });
  expect([batch.calls.length, refused.reason]).toEqual([2, "invalid_token"]);
  expect(records().filter(({ event }) => event === "token")).toMatchObject(
    ["register", "authorize", "token"].map((endpoint) => ({ endpoint, result: "ok", client: app.client_id })),
  );
  for (const secret of ["hunter2", "-token", tokens.access_token, tokens.refresh_token])
    expect(readFileSync(path, "utf8")).not.toContain(secret);
  expect(statSync(path).mode & 0o777).toBe(0o600);
});

it("records arguments by choice, and the disagreements of a shadow ACL, which changes nothing", async () => {
  const shadowAcl = {
    default: "allow",
    roles: { reader: [{ server: "s", access: "read", deny: true, when: "args.n > 1" }] },
  };
  const { authz, post, records } = await start({ log_arguments: true }, { shadowAcl });
  const reasons = [];
  for (const body of [
    call("s__get_x", { n: 1 }),
    call("s__get_x", { n: 2 }),
    call("s__get_x", { N: 1 }),
    call("s__drop"),
  ])
    reasons.push((await post(body)).reason);
  expect([...reasons, (await post(call("s__drop"), "wrong")).status]).toEqual([
    undefined,
    undefined,
    undefined,
    "acl_denied",
    401,
  ]);
  await expect
    .poll(() => records().map(({ args, shadow }) => [args, shadow?.decision]))
    .toEqual([
      [{ n: 1 }, undefined],
      [{ n: 2 }, "deny"],
      [{ N: 1 }, "deny"],
      [{}, "allow"],
      [undefined, undefined],
    ]);
  expect(await authz.metrics()).toMatch(/disagreements_total\{shadow="deny"\} 2\n.*\{shadow="allow"\} 1/);
});

it("survives rotation, counts what it cannot write, and names each policy", async () => {
  const { authz, path, post, records, file, url } = await start();
  const tools = (from?) => records(from).map(({ tool }) => tool);
  await post(call("s__one"));
  await expect.poll(tools).toEqual(["one"]);
  renameSync(path, `${path}.1`);
  mkdirSync(path);
  expect((await post(call("s__lost"))).reason).toBe("acl_denied");
  await expect.poll(authz.metrics).toContain("audit_records_lost_total 1\n");
  rmSync(path, { recursive: true });
  writeConfig({ audit: { path }, serverAuth: oauthAuth(url, {}, { acl: { default: "deny" } }) }, file);
  await expect.poll(authz.metrics).toContain('reloads_total{result="success"} 1');
  await post(call("s__two"));
  await expect.poll(tools).toEqual(["two"]);
  expect([tools(`${path}.1`), records()[0].policy === records(`${path}.1`)[0].policy]).toEqual([["one"], false]);
  expect(await run(["serve", "--config", writeConfig({ audit: { path: join(file, "x") } })])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("audit.path"),
  });
});

it("goes on deciding, and can stop, when nobody reads its standard output", async () => {
  const [port, admin] = [await freePort(), await freePort()];
  const args = ["serve", "--standalone", "--bind", `127.0.0.1:${port}`, "--admin-bind", `127.0.0.1:${admin}`];
  const child = spawn(
    process.execPath,
    [CLI, ...args, "--config", writeConfig({ serverAuth: TEAM, audit: { log_arguments: true } })],
    { stdio: ["ignore", "pipe", "ignore"] },
  );
  atEnd(() => child.kill("SIGKILL"));
  await expect.poll(() => accepts(port)).toBe(true);
  const batch = Array.from({ length: 100 }, (_, id) => call(`s__get_${"x".repeat(300)}`, {}, id));
  const post = (body) => send(`http://127.0.0.1:${port}/mcp`, body, { headers: bearer("reader-token") });
  // Until the output counts as stalled, a caller who has had its share is asked to wait.
  for (let n = 0; n < 300; n++) expect([200, 429]).toContain((await post(batch)).status);
  await expect.poll(async () => (await post(request("ping"))).status).toBe(200);
  for (let n = 0; n < 15; n++) expect((await post(batch)).status).toBe(200);
  expect((await send(`http://127.0.0.1:${admin}/metrics`)).text).toMatch(/audit_records_lost_total [1-9]/);
  child.kill();
  expect(await once(child, "exit")).toEqual([0, null]);
});
