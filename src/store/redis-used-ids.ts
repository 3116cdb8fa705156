import { digest } from "../base/secrets.js";
import type { RedisConnection, Script } from "./redis.js";
import { ID_KEPT_MS, MAX_FILTERED_EACH, type Treatment, type UsedIds } from "./used-ids.js";

/** The keys are the id, the count of the principal's filtered ids, and the sign that one of those was not kept. */
const USE = `
local key, count, overflowed = KEYS[1], KEYS[2], KEYS[3]
local treatment, keptMs = ARGV[1], ARGV[2]
local noted = redis.call('GET', key)
local earlier = noted or redis.call('GET', overflowed)
if treatment == 'unfiltered' then
  if not earlier or earlier == 'unfiltered' then redis.call('SET', key, treatment, 'PX', keptMs) end
elseif noted ~= 'unfiltered' then
  redis.call('SET', count, 0, 'PX', keptMs, 'NX')
  if not noted and redis.call('INCR', count) > tonumber(ARGV[3]) then
    redis.call('SET', overflowed, 'filtered', 'PX', keptMs)
  else
    redis.call('SET', key, (noted ~= 'filtered' and noted) or treatment, 'PX', keptMs)
  end
end
return earlier`;

type KeptMs = Readonly<Record<keyof typeof ID_KEPT_MS, number>>;

/** Ids that replicas share: two requests of one session may be decided by two of them. */
export class RedisUsedIds implements UsedIds {
  readonly #use: Script<Treatment | null>;
  readonly #keptMs: KeptMs;

  constructor(redis: RedisConnection, keptMs: KeptMs = ID_KEPT_MS) {
    this.#keptMs = keptMs;
    this.#use = redis.script("useId", USE);
  }

  async use(principal: string, id: string, treatment: Treatment): Promise<Treatment | undefined> {
    const owner = digest(principal);
    const keys = [`id:${digest(id)}`, `ids:${owner}`, `ids-over:${owner}`];
    const keptMs = treatment === "unfiltered" ? this.#keptMs.unfiltered : this.#keptMs.filtered;
    return (await this.#use(keys, [treatment, keptMs, MAX_FILTERED_EACH])) ?? undefined;
  }
}
