// Follows "Rotate a key" of docs/backup.md, one replica at a time, while clients keep both at work.
import { generateKeyPairSync } from "node:crypto";
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from "jose";
import { expect, it, onTestFinished } from "vitest";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import { freePort, startEnvoy } from "../../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../../scripts/lib/setup.mjs";
import { answering, rpcAs, startStatelessBackend } from "../../support/answering-server.js";
import { decide } from "../../support/approvals.js";
import { writeConfig } from "../../support/config.js";
import { as, oauthAuth, register } from "../../support/oauth.js";
import { bearer, call, request } from "../../support/rpc.js";
import { atEnd, send, serve } from "../../support/stack.js";
import { startToolServer, tool } from "../../support/tool-server.js";

const [OLD, NEW] = ["old", "new"].map((age) => `the ${age} secret, of thirty-two bytes or more`);
const [OLD_KEY, NEW_KEY] = [generateKeyPairSync("ed25519"), generateKeyPairSync("ec", { namedCurve: "P-256" })].map(
  ({ privateKey }) => privateKey.export({ type: "pkcs8", format: "pem" }),
);
const pairs = (signingKeys, previousSigningKeys = []) => ({ jwtSecret: undefined, signingKeys, previousSigningKeys });
const assertion = (assertionSecret, ...previousAssertionSecrets) => ({ assertionSecret, previousAssertionSecrets });
const ofOauth = (...steps) => steps.map((oauthAs) => ({ oauthAs }));

/** The settings before a rotation, and after each of its three steps. */
const ROTATIONS = {
  jwtSecret: ofOauth(
    { jwtSecret: OLD },
    { jwtSecret: OLD, previousJwtSecrets: [NEW] },
    { jwtSecret: NEW, previousJwtSecrets: [OLD] },
    { jwtSecret: NEW },
  ),
  signingKeys: ofOauth(pairs([OLD_KEY]), pairs([OLD_KEY], [NEW_KEY]), pairs([NEW_KEY], [OLD_KEY]), pairs([NEW_KEY])),
  "a secret into a key pair": ofOauth(
    { jwtSecret: OLD },
    { jwtSecret: OLD, previousSigningKeys: [NEW_KEY] },
    { ...pairs([NEW_KEY]), previousJwtSecrets: [OLD] },
    pairs([NEW_KEY]),
  ),
  assertionSecret: [assertion(OLD), assertion(OLD, NEW), assertion(NEW, OLD), assertion(NEW)],
};

const postgres = await startPostgres();
atEnd(postgres.end);
const direct = await startStatelessBackend(answering({ "tools/list": () => ({ tools: [tool("get_x")] }) }));
const database = await startToolServer([tool("drop")]);

async function startReplicas(first) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const configOf = ({ oauthAs, ...rest }) => ({
    mcpServers: { db: { url: database.url } },
    routes: [{ path: "/direct", server: "direct", upstream: direct.url }],
    console: { enabled: true },
    store: { url: postgres.url },
    audit: { output: "none" },
    serverAuth: oauthAuth(
      url,
      { ...oauthAs, registration: { perMinute: 100_000 } },
      { assertionSecret: OLD, approvals: [{ tools: ["db__drop"], approvers: { roles: ["lead"] } }], ...rest },
    ),
  });
  const replicas = await Promise.all([1, 2].map(() => serve(writeConfig(configOf(first)))));
  const binds = { grpc: replicas.map(({ grpc }) => grpc), http: replicas.map(({ http }) => http) };
  const envoy = await startEnvoy(findEnvoy(), replicas[0].file, binds, { port });
  onTestFinished(() => Promise.all([envoy, ...replicas].map((each) => each.stop())));
  async function reconfigure({ file, lines }, settings) {
    const reloads = () => lines.filter((line) => line.includes("configuration reloaded")).length;
    const before = reloads();
    writeConfig(configOf(settings), file);
    await expect.poll(reloads).toBeGreaterThan(before);
  }
  return { url, replicas, reconfigure };
}

/** A user logs in, refreshes, lists, and has a call approved. */
async function work(url, app, user, publishedKeys) {
  const { refresh_token } = await app.login({}, as(user, "admin"));
  const { access_token } = (await app.refresh(refresh_token)).json;
  if (decodeProtectedHeader(access_token).alg !== "HS256")
    await jwtVerify(access_token, createLocalJWKSet(publishedKeys));
  const post = (body) => send(`${url}/mcp`, body, { headers: bearer(access_token) });
  const fourOf = (ask) => Promise.all([1, 2, 3, 4].map(ask));

  for (const { status } of await fourOf(() => post(request("ping")))) expect(status).toBe(200);
  for (const { result } of await fourOf(() => rpcAs(`${url}/direct`, access_token)("tools/list")))
    expect(result?.tools).toHaveLength(1);

  const drop = () => post(call("db__drop", { table: user }));
  const links = new Set((await fourOf(drop)).map(({ json }) => json.error.data.url));
  expect(links.size).toBe(1);
  expect((await decide([...links][0])).status).toBe(303);
  const reasons = (await fourOf(drop)).map(({ reason }) => reason ?? "allowed");
  expect(reasons.filter((reason) => reason !== "approval_required")).toEqual(["allowed"]);
}

it.each(Object.entries(ROTATIONS))(
  "rotating %s fails no request",
  async (name, [first, ...steps]) => {
    const { url, replicas, reconfigure } = await startReplicas(first);
    const app = await register(url);
    const fetchKeys = async () => (await send(`${url}/.well-known/jwks.json`)).json;
    // A verifier elsewhere, which fetches the keys only between steps.
    let publishedKeys = await fetchKeys();
    const faults = [];
    let rounds = 0;
    let isOver = false;
    const load = (async () => {
      for (; !isOver; rounds++)
        await work(url, app, `${name} ${rounds}`, publishedKeys).catch((fault) => faults.push(fault));
    })();
    try {
      for (const settings of steps) {
        for (const replica of replicas) {
          await reconfigure(replica, settings);
          const roundsBefore = rounds;
          await expect.poll(() => rounds, { timeout: 60_000 }).toBeGreaterThan(roundsBefore + 3);
          if (replica === replicas.at(-1)) publishedKeys = await fetchKeys();
        }
        const roundsBefore = rounds;
        await expect.poll(() => rounds, { timeout: 60_000 }).toBeGreaterThan(roundsBefore);
      }
    } finally {
      isOver = true;
      await load;
    }
    expect(faults).toEqual([]);
  },
  120_000,
);

it.each(["jwtSecret", "assertionSecret"])("skipping the first step for %s does fail requests", async (name) => {
  const [first, , second] = ROTATIONS[name];
  const { url, replicas, reconfigure } = await startReplicas(first);
  const app = await register(url);
  await reconfigure(replicas[0], second);
  const severalRounds = async () => {
    for (let n = 0; n < 10; n++) await work(url, app, `hasty ${name} ${n}`, undefined);
  };
  await expect(severalRounds()).rejects.toThrow();
});
