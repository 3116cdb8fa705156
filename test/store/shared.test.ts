import { setTimeout as delay } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { startRedis } from "../../scripts/lib/databases.mjs";
import { MemoryBindings } from "../../src/store/bindings.js";
import { MemoryCounters } from "../../src/store/counters.js";
import { RedisConnection } from "../../src/store/redis.js";
import { RedisBindings } from "../../src/store/redis-bindings.js";
import { RedisCounters } from "../../src/store/redis-counters.js";
import { RedisUsedIds } from "../../src/store/redis-used-ids.js";
import { MAX_FILTERED_EACH, MemoryUsedIds } from "../../src/store/used-ids.js";
import { atEnd } from "../support/stack.js";

const server = await startRedis({ password: "hidden-word" });
atEnd(server.end);
const redis = await RedisConnection.open(server.url);
atEnd(() => redis.close());

describe.each([
  ["memory", new MemoryCounters(), (limits) => new MemoryBindings(limits), new MemoryUsedIds()],
  ["Redis", new RedisCounters(redis), (limits) => new RedisBindings(redis, limits), new RedisUsedIds(redis)],
])("in %s", (_name, counters, bindingsWith, usedIds) => {
  it("an assigned binding replaces another's, and looking one up binds nothing", async () => {
    expect(await bindingsWith().holding("given", "eve")).toBe("unknown");
    const bindings = bindingsWith({ total: 100, perPrincipal: 10, idleMs: 100 });
    expect(await bindings.claim("given", "eve")).toBe("owned");
    await bindings.assign("given", "ana");
    expect(await bindings.holding("given", "ana")).toBe("owned");
    await expect.poll(() => bindings.holding("given", "eve"), { interval: 5 }).not.toBe("owned");
    await expect.poll(() => bindings.holding("given", "eve")).toBe("unknown");
  });

  it("an id keeps its first treatment, but for that of a completion", async () => {
    const uses = async (id, ...treatments) => {
      const earlier = [];
      for (const treatment of treatments) earlier.push(await usedIds.use("ana", id, treatment));
      return earlier;
    };
    expect(await uses("1", "unfiltered", "filtered", "unfiltered")).toEqual([undefined, "unfiltered", "unfiltered"]);
    expect(await uses("2", "filtered", "unfiltered", "unfiltered")).toEqual([undefined, "filtered", "filtered"]);
    expect(await uses("3", "filtered", "of a", "filtered", "of b", "of a")).toEqual([
      undefined,
      "filtered",
      "of a",
      "of a",
      "of a",
    ]);
  });

  it("a flood of ids pushes none out, and costs nobody else anything", async () => {
    for (let n = 0; n <= MAX_FILTERED_EACH; n++) await usedIds.use("eve", `eve ${n}`, "filtered");
    expect(await usedIds.use("eve", "eve 0", "unfiltered")).toBe("filtered");
    expect(await usedIds.use("eve", `eve ${MAX_FILTERED_EACH}`, "unfiltered")).toBe("filtered");
    expect(await usedIds.use("ben", "ben 0", "unfiltered")).toBeUndefined();
  });

  it("exactly as many as the limit pass, and the rest are told how long to wait", async () => {
    const waits = await Promise.all(
      Array.from({ length: 300 }, () => counters.take({ key: "a", limit: 100, seconds: 60 })),
    );
    expect(waits.filter((wait) => wait === 0)).toHaveLength(100);
    expect(waits.filter((wait) => wait > 50 && wait <= 60)).toHaveLength(200);
    expect(await counters.take({ key: "a", limit: 101, seconds: 60 })).toBe(0);
  });

  it("a refused request counts against none of its quotas", async () => {
    const [wide, narrow] = [
      { key: "wide", limit: 3, seconds: 60 },
      { key: "narrow", limit: 1, seconds: 600 },
    ];
    expect(await counters.take(wide, { ...narrow, uses: 2 })).toBeGreaterThan(590);
    expect([await counters.take(wide, narrow), await counters.take({ ...wide, uses: 2 })]).toEqual([0, 0]);
    expect(await counters.take(wide)).toBeGreaterThan(0);
  });

  it("nor does it take the place of one that comes at the same moment", async () => {
    const wide = { key: "busy", limit: 1, seconds: 60 };
    const waits = [counters.take(wide, { key: "none", limit: 1, uses: 2, seconds: 60 }), counters.take(wide)];
    expect(await Promise.all(waits)).toEqual([60, 0]);
  });

  it("a window ends", async () => {
    const take = () => counters.take({ key: "brief", limit: 1, seconds: 1 });
    expect(await Promise.all([take(), take()])).toEqual([0, 1]);
    await expect.poll(take).toBe(0);
  });

  it("bindings are bounded, nobody pushes another's out, and idle ones go", async () => {
    const bindings = bindingsWith({ total: 3, perPrincipal: 2, idleMs: 2500 });
    await bindings.claim("kept", "ana");
    for (let n = 0; n < 20; n++) expect(await bindings.claim(`flood${n}`, "eve")).toBe("owned");
    const probe = async () => [await bindings.claim("kept", "eve"), await bindings.claim("new", "ben")];
    expect(await probe()).toEqual(["foreign", "full"]);
    for (let n = 0; n < 6; n++) await delay(500).then(() => bindings.claim("kept", "ana"));
    expect(await probe()).toEqual(["foreign", "owned"]);
  });
});

it.each([
  [server.url.replace("hidden-word", "wrong-word"), /WRONGPASS/],
  [`${server.url}/99`, /out of range/],
])("a Redis that cannot be used is an error that does not quote its URL (%#)", async (url, cause) => {
  const fault = await RedisConnection.open(url).catch((each) => each);
  expect([fault.message, fault.message.includes("-word")]).toEqual([expect.stringMatching(cause), false]);
});

it("keeps bindings in memory as a plain list of them would, through any claims and idle times", () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const limits = { total: 8, perPrincipal: 3, idleMs: 100 };
  const step = fc.tuple(fc.nat(15), fc.nat(4), fc.constantFrom(0, 0, 0, 10, 60));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 200, size: "max" }), (steps) => {
      const bindings = new MemoryBindings(limits);
      let held = [];
      const expected = (name, principal) => {
        held = held.filter(({ at }) => Date.now() - at < limits.idleMs);
        const known = held.find((each) => each.name === name);
        if (known && known.principal !== principal) return "foreign";
        const own = held.filter((each) => each.principal === principal);
        const dropped = known ?? (own.length >= limits.perPrincipal ? own[0] : undefined);
        held = held.filter((each) => each !== dropped);
        if (held.length >= limits.total) return "full";
        held.push({ name, principal, at: Date.now() });
        return "owned";
      };
      for (const [name, principal, waitMs] of steps) {
        vi.setSystemTime(Date.now() + waitMs);
        expect(bindings.claim(`s${name}`, `p${principal}`)).toBe(expected(name, principal));
      }
    }),
  );
});
