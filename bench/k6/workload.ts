import { SharedArray } from "k6/data";
import type { Options } from "k6/options";

/** What `npm run bench:k6` writes. */
interface Workload {
  readonly grpc: string;
  readonly checks: { request: object; code: number }[];
  readonly call: { url: string; headers: Record<string, string>; body: string; reason?: string };
  /** Only a workload with the built-in authorization server has it. */
  readonly login?: { url: string; form: Record<string, string> };
}

const read = (): Workload => JSON.parse(open("./workload.json"));

export const checks = new SharedArray("checks", () => read().checks);
export const workload = new SharedArray("rest", () => [{ ...read(), checks: [] }])[0] as Workload;

/** A steady rate, which `RATE` and `DURATION` change. The run fails on a wrong answer, a dropped call or a slow p99. */
export function steadily(rate: number, timing: string, p99Ms: number): Options {
  const load = { rate: Number(__ENV.RATE ?? rate), duration: __ENV.DURATION ?? "30s" };
  return {
    scenarios: { steady: { executor: "constant-arrival-rate", preAllocatedVUs: 64, ...load } },
    thresholds: { checks: ["rate==1"], dropped_iterations: ["count==0"], [timing]: [`p(99)<${__ENV.P99_MS ?? p99Ms}`] },
  };
}
