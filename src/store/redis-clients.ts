import { Redis, type RedisOptions, ReplyError } from "ioredis";
import { isSentinelUrl, parseSentinelUrl, type SentinelAddress } from "../config/redis-url.js";
import { clusterClient } from "./redis-cluster.js";

/** The number is the version of the format of the keys. */
const KEY_PREFIX = "mcp-authz:1:";

/** A script's keys must be in one slot of a cluster, and any two may meet in a script. No other Redis has this tag. */
const ONE_SLOT_PREFIX = `${KEY_PREFIX}{mcp-authz}:`;

const TIMEOUT_MS = 1000;
const RECONNECT_MS = 250;

const OPTIONS = {
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  commandTimeout: TIMEOUT_MS,
  connectTimeout: 5 * TIMEOUT_MS,
  // Longer than a reload can hold the event loop up, which would pass for silence.
  socketTimeout: 5 * TIMEOUT_MS,
  lazyConnect: true,
  enableOfflineQueue: false,
  enableAutoPipelining: true,
  retryStrategy: () => RECONNECT_MS,
  // After a failover, the address may have come to mean another server.
  reconnectOnError: ({ message }) => message.includes("READONLY"),
} satisfies RedisOptions;

function sentinelClient({ usesTls, ...address }: SentinelAddress): Redis {
  let hasConnected = false;
  const client = new Redis({
    ...OPTIONS,
    ...address,
    ...(usesTls && { tls: {}, sentinelTLS: {}, enableTLSForSentinelMode: true }),
    // A primary that has been replaced goes on taking writes until a sentinel reaches it.
    failoverDetector: true,
    sentinelCommandTimeout: TIMEOUT_MS,
    sentinelReconnectStrategy: () => TIMEOUT_MS,
    sentinelRetryStrategy: () => (hasConnected ? RECONNECT_MS : null),
  });
  return client.once("ready", () => {
    hasConnected = true;
  });
}

async function connected(client: Redis): Promise<Redis> {
  let cause: Error | undefined;
  const note = (fault: Error): void => {
    cause ??= fault;
  };
  client.on("error", note);
  await client.connect().catch(note);
  if (!cause) return client;
  client.disconnect();
  throw cause;
}

async function connectThroughSentinels(address: SentinelAddress): Promise<Redis> {
  try {
    return await connected(sentinelClient(address));
  } catch (fault) {
    if (!/sentinels are unreachable.*Connection is closed/.test((fault as Error).message)) throw fault;
    // ioredis does not say why a sentinel's connection closed. One made directly does.
    const { sentinels, usesTls, sentinelUsername: username, sentinelPassword: password } = address;
    const direct = new Redis({ ...OPTIONS, ...sentinels.at(-1), ...(usesTls && { tls: {} }), username, password });
    const cause = await connected(direct).then(
      () => fault,
      (each) => each,
    );
    direct.disconnect();
    throw new Error(`no sentinel answers; the last: ${cause.message || cause.code}`);
  }
}

/** What Redis refuses a command with, or "". Rejects if there is no answer. */
async function refusalOf(reply: Promise<unknown>): Promise<string> {
  try {
    await reply;
    return "";
  } catch (fault) {
    if (!(fault instanceof ReplyError)) throw fault;
    return (fault as Error).message;
  }
}

/** Found by trying, since some services keep keys in slots and do not say so, and others say so and do not. */
async function keepsKeysInSlots(client: Redis): Promise<boolean> {
  const keys = [`${KEY_PREFIX}a`, `${KEY_PREFIX}b`];
  const ofScript = await refusalOf(client.eval("return 0", keys.length, ...keys));
  const refusal = ofScript && `${ofScript} ${await refusalOf(client.exists(...keys))}`;
  if (/unknown command .exists/i.test(refusal) && !(await refusalOf(client.call("SENTINEL", "MASTERS"))))
    throw new Error("this is a sentinel; write redis+sentinel://HOST:PORT/NAME");
  return /CROSSSLOT|CLUSTERDOWN|MOVED/.test(refusal);
}

/** A client that fails at once while Redis is away, and never sends a command twice. `prefix` is for its keys. */
export async function connectRedis(url: string): Promise<{ client: Redis; prefix: string }> {
  if (isSentinelUrl(url)) return { client: await connectThroughSentinels(parseSentinelUrl(url)), prefix: KEY_PREFIX };
  const first = await connected(new Redis(url, OPTIONS));
  let isKept = false;
  try {
    isKept = !(await keepsKeysInSlots(first));
    if (isKept) return { client: first, prefix: KEY_PREFIX };
    const refusal = await refusalOf(first.eval("return 0", 1, ONE_SLOT_PREFIX));
    if (refusal.startsWith("CLUSTERDOWN")) throw new Error(refusal);
    return { client: await connected(clusterClient(first, refusal)), prefix: ONE_SLOT_PREFIX };
  } finally {
    if (!isKept) first.disconnect();
  }
}
