// Callers who must get through, callers who must not, and logins whose tokens must last.
import { setTimeout as delay } from "node:timers/promises";
import { logIn, refresh, register, revoke, rpc } from "../lib/client.mjs";

const PAUSE_MS = 40;
const TOOL = "get_item0_details";

export async function startTraffic({ url, provider }) {
  /** A call that is `forbidden` says so in its arguments, and the backend reports each one that reaches it. */
  const call = async (token, { forbidden, tool = TOOL, session } = {}) => {
    const [path, name] = session ? ["/direct", tool] : ["/mcp", `items__${tool}`];
    const params = { name, arguments: { forbidden } };
    return (
      "result" in (await rpc(url + path, token, "tools/call", params, session && { "mcp-session-id": session })).json
    );
  };
  const clientId = await register(url);
  const [kept, revoked] = [await logIn(url, clientId, "ana", "reader"), await logIn(url, clientId, "ben", "reader")];
  await revoke(url, revoked);
  await Promise.all([call("spent"), call("owner", { session: "s" }), delay(2000)]);

  const traffic = { requests: 0, failures: [], logins: [], ended: [], isDemoted: false };
  const good = {
    "static token": () => call("steady"),
    "rate-limited call": () => call("limited"),
    "direct session": () => call("owner", { session: "s" }),
    "own token": () => call(kept.access_token),
    "outside JWT": () => call(provider.tokens.jwt),
    "opaque token": () => call(provider.tokens.opaque),
    async login() {
      const client = await register(url);
      const tokens = client && (await logIn(url, client, crypto.randomUUID(), "reader"));
      if (!tokens) return false;
      const renewed = await refresh(url, tokens);
      if (renewed.status === 200) Object.assign(tokens, renewed.json);
      // One whose revocation got no answer may be either, and is not counted.
      if ((traffic.logins.length + traffic.ended.length) % 5 !== 4) traffic.logins.push(tokens);
      else if ((await revoke(url, tokens)).status === 200) traffic.ended.push(tokens);
      await delay(3 * PAUSE_MS);
      return renewed.status === 200;
    },
  };
  const bad = [
    () => call("junk", { forbidden: "junk" }),
    () => call("steady", { forbidden: "a write", tool: "delete_item" }),
    () => call("spent", { forbidden: "over the limit" }),
    () => call("steady", { forbidden: "another's session", session: "s" }),
    () => call(revoked.access_token, { forbidden: "revoked" }),
    () => call(`${provider.tokens.jwt.slice(0, -8)}AAAAAAAA`, { forbidden: "forged" }),
    () => call("demoted", { forbidden: traffic.isDemoted ? "demoted" : undefined }),
  ];

  let isOver = false;
  const repeat = async (attempt, name) => {
    for (; !isOver; await delay(PAUSE_MS)) {
      traffic.requests++;
      if (!(await attempt()) && name) traffic.failures.push({ name, at: performance.now() });
    }
  };
  const loops = [
    ...Object.entries(good).map(([name, attempt]) => repeat(attempt, name)),
    ...bad.map((attempt) => repeat(attempt)),
  ];

  /** Stops, and then tries every token that was acknowledged. Resolves to how many of them are lost. */
  traffic.finish = async () => {
    isOver = true;
    await Promise.all([...loops, delay(2000)]);
    let lost = 0;
    for (const tokens of traffic.logins) {
      lost += Number(!(await call(tokens.access_token))) + Number((await refresh(url, tokens)).status !== 200);
    }
    for (const { access_token } of traffic.ended) await call(access_token, { forbidden: "revoked under load" });
    return lost;
  };
  return traffic;
}
