import { LRUCache } from "lru-cache";
import type { MaybePromise } from "../base/maybe-promise.js";
import { digest } from "../base/secrets.js";
import { BINDING_LIMITS, type BindingLimits, type Bindings, type ClaimResult, type Holding } from "./bindings.js";
import type { RedisConnection, Script } from "./redis.js";

/** The keys are the binding, and two sets of bindings by time of use: the principal's and everyone's. */
const CLAIM = `
local key, held, all = KEYS[1], KEYS[2], KEYS[3]
local principal, idle, mode = ARGV[1], ARGV[4], ARGV[5]
local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000
local owner = redis.call('GET', key)
if owner and owner ~= principal and mode ~= 'assign' then return 'foreign' end
if not owner and mode == 'holding' then return 'unknown' end
if owner ~= principal then
  redis.call('ZREMRANGEBYSCORE', held, '-inf', now - idle)
  redis.call('ZREMRANGEBYSCORE', all, '-inf', now - idle)
  if redis.call('ZCARD', held) >= tonumber(ARGV[2]) then
    local stalest = redis.call('ZPOPMIN', held)[1]
    if redis.call('GET', stalest) == principal then
      redis.call('DEL', stalest)
      redis.call('ZREM', all, stalest)
    end
  end
  if redis.call('ZCARD', all) >= tonumber(ARGV[3]) then return 'full' end
end
redis.call('SET', key, principal, 'PX', idle)
for _, set in ipairs({held, all}) do
  redis.call('ZADD', set, now, key)
  redis.call('PEXPIRE', set, idle)
end
return 'owned'`;

const REMEMBER_MS = 10_000;

/** Bindings that replicas share. An owner is remembered for a few seconds, so most of its calls need no round trip. */
export class RedisBindings implements Bindings {
  readonly #claim: Script<ClaimResult | Holding>;
  readonly #limits: BindingLimits;
  readonly #owners: LRUCache<string, string>;

  constructor(redis: RedisConnection, limits = BINDING_LIMITS) {
    this.#claim = redis.script("claim", CLAIM);
    this.#limits = limits;
    this.#owners = new LRUCache({
      max: Math.min(20_000, limits.total),
      ttl: Math.min(REMEMBER_MS, Math.ceil(limits.idleMs / 10)),
    });
  }

  claim(name: string, principal: string): MaybePromise<ClaimResult> {
    return this.#run("claim", name, principal) as MaybePromise<ClaimResult>;
  }

  assign(name: string, principal: string): MaybePromise<unknown> {
    return this.#run("assign", name, principal);
  }

  holding(name: string, principal: string): MaybePromise<Holding> {
    return this.#run("holding", name, principal) as MaybePromise<Holding>;
  }

  #run(mode: keyof Bindings, name: string, principal: string): MaybePromise<ClaimResult | Holding> {
    const key = digest(name);
    if (mode !== "assign" && this.#owners.get(key) === principal) return "owned";
    const { perPrincipal, total, idleMs } = this.#limits;
    const owner = digest(principal);
    const keys = [`owner:${key}`, `held:${owner}`, "held"];
    return this.#claim(keys, [owner, perPrincipal, total, idleMs, mode]).then((outcome) => {
      if (outcome === "owned") this.#owners.set(key, principal);
      return outcome;
    });
  }
}
