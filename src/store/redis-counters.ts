import { digest } from "../base/secrets.js";
import { type Counters, type Quota, secondsToWait } from "./counters.js";
import type { RedisConnection, Script } from "./redis.js";

/** Each key has three arguments: the limit, the uses and the window. Returns the milliseconds to wait, or -1. */
const TAKE = `
local wait = -1
for n, key in ipairs(KEYS) do
  if (redis.call('GET', key) or 0) + ARGV[3 * n - 1] > tonumber(ARGV[3 * n - 2]) then
    local left = redis.call('PTTL', key)
    wait = math.max(wait, left >= 0 and left or tonumber(ARGV[3 * n]))
  end
end
if wait >= 0 then return wait end
for n, key in ipairs(KEYS) do
  redis.call('SET', key, 0, 'PX', ARGV[3 * n], 'NX')
  redis.call('INCRBY', key, ARGV[3 * n - 1])
end
return -1`;

/** Counters that replicas share. Testing and counting are one step, so a refused request never takes another's place. */
export class RedisCounters implements Counters {
  readonly #take: Script<number>;

  constructor(redis: RedisConnection) {
    this.#take = redis.script("take", TAKE);
  }

  async take(...quotas: Quota[]): Promise<number> {
    const wait = await this.#take(
      quotas.map(({ key, seconds }) => `count:${seconds}:${digest(key)}`),
      quotas.flatMap(({ limit, uses = 1, seconds }) => [limit, uses, Math.ceil(seconds * 1000)]),
    );
    return wait < 0 ? 0 : secondsToWait(wait);
  }
}
