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

/** Left alone, V8 lets the heap grow to four times what is live between full collections. An operator's flag wins. */
export function limitHeapGrowth(): void {
  if (!/heap.growing.percent/.test(process.execArgv.join())) setFlagsFromString("--heap-growing-percent=140");
}
