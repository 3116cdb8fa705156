// Requests in numbers: to reach every proxy and replica, and to keep up a load.
import { setTimeout as delay } from "node:timers/promises";
import { expect, vi } from "vitest";

const TRIES = 16;
const CALLERS_OF_EACH_KIND = 2;

/** The different answers to one question, asked often enough to reach both of two proxies or replicas. */
export async function answersTo<T>(ask: () => Promise<T>): Promise<T[]> {
  const answers = await Promise.all(Array.from({ length: TRIES }, () => ask()));
  return [...new Map(answers.map((answer) => [JSON.stringify(answer), answer])).values()];
}

/** Waits until all give one answer. Unlike `expect.poll`, it works in a hook. */
export const untilAllAnswer = <T>(ask: () => Promise<T>, answer: T) =>
  vi.waitFor(async () => expect(await answersTo(ask)).toEqual([answer]), { timeout: 90_000, interval: 250 });

/** Repeats each of `requests`, which throw when they fail, for as long as `change` takes. */
export async function underLoad(requests: Record<string, () => Promise<unknown>>, change: () => Promise<unknown>) {
  const outcome = { served: 0, failures: [] as string[] };
  let changing = true;
  const callers = Object.entries(requests).flatMap(([name, request]) =>
    Array.from({ length: CALLERS_OF_EACH_KIND }, async () => {
      for (; changing; await delay(20)) {
        await request().then(
          () => outcome.served++,
          (fault) => outcome.failures.push(`${name}: ${fault.message}`),
        );
      }
    }),
  );
  await change().finally(() => {
    changing = false;
  });
  await Promise.all(callers);
  return outcome;
}
