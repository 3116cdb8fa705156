import { Redis } from "ioredis";
import { StoreError } from "./tables.js";

/** The number is the version of the format of the keys. */
export const KEY_PREFIX = "mcp-authz:1:";

const TIMEOUT_MS = 1000;
const RECONNECT_MS = 250;
const PROBE_INTERVAL_MS = 1000;

export type Script<Result> = (keys: readonly string[], args: readonly (string | number)[]) => Promise<Result>;

/** A connection that fails at once while Redis is away, and never sends a command twice. */
export class RedisConnection {
  readonly #client: Redis;
  #timer: NodeJS.Timeout | undefined;

  private constructor(client: Redis) {
    this.#client = client;
  }

  static async open(url: string): Promise<RedisConnection> {
    const client = new Redis(url, {
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      enableAutoPipelining: true,
      commandTimeout: TIMEOUT_MS,
      connectTimeout: 5 * TIMEOUT_MS,
      // Longer than a reload can hold the event loop up, which would pass for silence.
      socketTimeout: 5 * TIMEOUT_MS,
      retryStrategy: () => RECONNECT_MS,
      // After a failover, the address may have come to mean another server.
      reconnectOnError: ({ message }) => message.startsWith("READONLY"),
    });
    let cause: Error | undefined;
    client.on("error", (fault) => {
      cause = fault;
    });
    await client.connect().catch((fault) => {
      cause ??= fault;
    });
    if (!cause) return new RedisConnection(client);
    client.disconnect();
    throw new StoreError(
      `Redis (store.redisUrl) cannot be used: ${cause.message || (cause as NodeJS.ErrnoException).code}`,
    );
  }

  /** A Lua script, which Redis runs as one step. */
  script<Result>(name: string, lua: string): Script<Result> {
    this.#client.defineCommand(name, { lua });
    const commands = this.#client as unknown as Record<string, (...args: unknown[]) => Promise<Result>>;
    return async (keys, args) => commands[name]?.(keys.length, ...keys, ...args) as Promise<Result>;
  }

  /** Tries a write now and then, until closed: a Redis that is full or read-only still answers a ping. */
  watch(report: (fault?: Error) => void): void {
    report();
    const probe = (): unknown => this.#client.set(`${KEY_PREFIX}probe`, "", "EX", 60).then(() => report(), report);
    this.#timer = setInterval(probe, PROBE_INTERVAL_MS).unref();
  }

  close(): void {
    clearInterval(this.#timer);
    this.#client.disconnect();
  }
}
