// Callers who must get through, and callers who must not.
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

  const traffic = { requests: 0, failures: [], isDemoted: false };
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
  const startedAt = new Map();
  const repeat = async (attempt, name) => {
    for (; !isOver; await delay(PAUSE_MS)) {
      traffic.requests++;
      startedAt.set(attempt, performance.now());
      if (!(await attempt()) && name) traffic.failures.push({ name, at: performance.now() });
    }
  };
  const loops = [
    ...Object.entries(good).map(([name, attempt]) => repeat(attempt, name)),
    ...bad.map((attempt) => repeat(attempt)),
  ];

  /** When the longest-running attempt began. One that hangs is trouble that has not shown yet. */
  traffic.oldestStart = () => Math.min(...startedAt.values());
  traffic.finish = () => {
    isOver = true;
    return Promise.all(loops);
  };
  return traffic;
}
