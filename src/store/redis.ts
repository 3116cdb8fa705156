import type { Redis } from "ioredis";
import { connectRedis } from "./redis-clients.js";
import { StoreError } from "./tables.js";

const PROBE_INTERVAL_MS = 1000;

export type Script<Result> = (keys: readonly string[], args: readonly (string | number)[]) => Promise<Result>;

/** Runs scripts on the keys under one prefix. */
export class RedisConnection {
  readonly #client: Redis;
  readonly #prefix: string;
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  private constructor(client: Redis, prefix: string) {
    this.#client = client;
    this.#prefix = prefix;
  }

  static async open(url: string): Promise<RedisConnection> {
    try {
      const { client, prefix } = await connectRedis(url);
      return new RedisConnection(client, prefix);
    } catch (fault) {
      const { message, code } = fault as NodeJS.ErrnoException;
      throw new StoreError(`Redis (store.redisUrl) cannot be used: ${message || code}`);
    }
  }

  /** The same connection, with keys of its own. */
  under(prefix: string): RedisConnection {
    return new RedisConnection(this.#client, this.#prefix + prefix);
  }

  /** A Lua script, which Redis runs as one step. */
  script<Result>(name: string, lua: string): Script<Result> {
    this.#client.defineCommand(name, { lua });
    const commands = this.#client as unknown as Record<string, (...args: unknown[]) => Promise<Result>>;
    return async (keys, args) =>
      commands[name]?.(keys.length, ...keys.map((key) => this.#prefix + key), ...args) as Promise<Result>;
  }

  /** Reports how `probe` fares, now and until closed. Resolves after the first report. */
  async watch(probe: () => Promise<unknown>, report: (fault?: Error) => void): Promise<void> {
    const fault = await probe().then(
      () => undefined,
      (cause: Error) => cause,
    );
    if (this.#isClosed) return;
    report(fault);
    this.#timer = setTimeout(() => this.watch(probe, report), PROBE_INTERVAL_MS).unref();
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.#client.disconnect();
  }
}
