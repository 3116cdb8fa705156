import { createHook } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";

const held: object[] = [];

/**
 * Keeps one of `process.nextTick`'s queue entries alive. When a full collection finds none, V8 drops their shape, and
 * from then on builds each on a path six times slower. An HTTP/2 call takes about a dozen ticks.
 */
export function holdTickShape(): void {
  const hook = createHook({ init: (_id, _type, _trigger, resource) => void held.push(resource) }).enable();
  process.nextTick(() => undefined);
  hook.disable();
}

const COLLECTOR_FLAGS: readonly (readonly [given: RegExp, flag: string])[] = [
  // Left alone, V8 lets the heap grow to four times what is live between full collections.
  [/heap.growing.percent/, "--heap-growing-percent=140"],
  // One burst teaches V8 that a call's objects live long. From then on it makes them in the old generation, and stops
  // for a full collection every few thousand calls, however slowly they come.
  [/allocation.site.pretenuring/, "--no-allocation-site-pretenuring"],
];

/** An operator's own flag wins. */
export function tuneCollector(): void {
  for (const [given, flag] of COLLECTOR_FLAGS) if (!given.test(process.execArgv.join())) setFlagsFromString(flag);
}
