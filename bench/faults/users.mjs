// Users who each log in, have a call approved, refresh, and perhaps log out. All that they are told is recorded.
import { setTimeout as delay } from "node:timers/promises";
import { admin } from "../../scripts/lib/postgres-servers.mjs";
import { approve, logIn, refresh, register, revoke, rpc } from "../lib/client.mjs";

const ARRIVAL_MS = 500;
const RETRY_MS = 500;
/** Long enough that a user who began before an outage still tries after it. */
const RETRIES = 24;
const TOOL = "get_item0_details";

async function timed(request) {
  const from = performance.now();
  const reply = await request();
  return { reply, from, to: performance.now() };
}

const isAnswer = ({ status }) => status > 0 && status < 500;

export function startUsers({ url, database, backend }, random) {
  const users = [];
  let isOver = false;

  async function call(user, args = {}) {
    const [path, name] = user.isDirect ? ["/direct", TOOL] : ["/mcp", `items__${TOOL}`];
    const params = { name, arguments: args };
    const { reply, ...span } = await timed(() => rpc(url + path, user.tokens.access_token, "tools/call", params));
    const { result, error } = reply.json;
    return { ...span, allowed: Boolean(result && !result.isError), link: error?.data?.url };
  }
  const guardedCall = (user) => call(user, { once: user.name });

  /** A client that gets no answer repeats its refresh, as the grace period lets it. */
  async function renew(user) {
    for (; !isOver; await delay(RETRY_MS)) {
      const { reply, ...span } = await timed(() => refresh(url, user.tokens));
      if (!isAnswer(reply)) continue;
      if (reply.status !== 200) return;
      Object.assign(user.tokens, reply.json);
      return void user.tokenWrites.push(span);
    }
  }

  /** The approver clicks once, so the call may run once, however often it is repeated. */
  async function useApproval(user, waitMs) {
    const { link } = await guardedCall(user);
    if (!link) return;
    const { reply, ...span } = await timed(() => approve(link, "lee", "lead"));
    if (reply) user.approval = span;
    await delay(waitMs);
    user.guardedCalls = await Promise.all([guardedCall(user), guardedCall(user)]);
  }

  async function live(user, { waitMs, leaves }) {
    const { reply: clientId, ...registration } = await timed(() => register(url));
    if (!clientId) return;
    Object.assign(user, { clientId, registration });
    const { reply: tokens, ...login } = await timed(() => logIn(url, clientId, user.name, "reader"));
    if (!tokens) return;
    Object.assign(user, { tokens, tokenWrites: [login] });
    await useApproval(user, waitMs);
    await renew(user);
    user.leaves = leaves;
    for (let n = 0; n < RETRIES && !isOver; n++, await delay(RETRY_MS)) {
      if (leaves && !user.revocation) {
        const { reply, ...span } = await timed(() => revoke(url, tokens));
        if (reply.status === 200) user.revocation = span;
      }
      if (leaves) user.calls.push(await call(user));
      else await guardedCall(user);
    }
  }

  const lives = [];
  const arrivals = setInterval(() => {
    const user = { name: `user-${users.length}`, isDirect: random(2) === 0, calls: [], guardedCalls: [] };
    users.push(user);
    lives.push(live(user, { waitMs: random(3000), leaves: random(2) === 0 }));
  }, ARRIVAL_MS);

  /** Stops, looks for all that was acknowledged, and resolves to the users' records. Call it while all is well. */
  return async function finish(settleMs) {
    clearInterval(arrivals);
    isOver = true;
    await Promise.all(lives);
    await delay(settleMs);
    const clients = new Set((await admin(database.primary(), "select id from clients")).map(({ id }) => id));
    for (const user of users) {
      user.isRegistered = clients.has(user.clientId);
      user.runs = backend.lines.filter((line) => line === `ran: ${user.name}`).length;
      if (!user.tokens) continue;
      user.calls.push(await call(user));
      user.canRefresh = (await refresh(url, user.tokens)).status === 200;
    }
    return users;
  };
}
