import { createHook } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";
import { hasInheritedFiles } from "./inherited-files.js";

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
  [/heap.growing.percent/, "--heap-growing-percent=50"],
  // One burst teaches V8 that a call's objects live long. From then on it makes them in the old generation, and stops
  // for a full collection every few thousand calls, however slowly they come.
  [/allocation.site.pretenuring/, "--no-allocation-site-pretenuring"],
];

/** An operator's own flag wins. */
export function tuneCollector(): void {
  for (const [given, flag] of COLLECTOR_FLAGS) if (!given.test(process.execArgv.join())) setFlagsFromString(flag);
}

const MIB = 1024 * 1024;

/** glibc would keep a pool of freed memory for each thread, and, once it has seen large buffers, keep those too. */
const ALLOCATOR_SETTINGS = {
  MALLOC_ARENA_MAX: "1",
  MALLOC_MMAP_THRESHOLD_: String(2 * MIB),
  MALLOC_TRIM_THRESHOLD_: String(4 * MIB),
};

/** From Node 22 on, V8 would let each of the young generation's three spaces grow to 64 MB. */
const SEMI_SPACE_FLAG = "--max-semi-space-size=16";

/**
 * Replaces this process, under the same id, with one whose young generation is small. V8 takes that size only as it
 * starts. Node 20 cannot do this, and has a small one anyway. An operator's own flag wins. A process that
 * inherited files stays as it is, since Node would close them.
 */
export function restartWithSmallYoungGeneration(): void {
  const { execve } = process as { execve?: (file: string, args: string[], env: NodeJS.ProcessEnv) => never };
  const given = `${process.execArgv.join()} ${process.env.NODE_OPTIONS}`;
  if (
    !execve ||
    process.platform === "win32" ||
    hasInheritedFiles() ||
    /semi.space.size|--inspect|--permission/.test(given)
  )
    return;
  const env = { ...ALLOCATOR_SETTINGS, ...process.env };
  execve(process.execPath, [process.execPath, SEMI_SPACE_FLAG, ...process.execArgv, ...process.argv.slice(1)], env);
}
