import { checkDiscovery } from "./discovery.js";
import { checkBody, checkChallenge, checkFilter } from "./filter.js";
import { checkForgery } from "./forgery.js";
import { checkLists } from "./lists.js";
import { checkOpenPaths } from "./open-paths.js";
import { ping } from "./probe.js";
import { type DoctorResult, fail, skip } from "./result.js";
import { checkNotWorkload } from "./workload.js";

const CHECKS = ["filter", "body", "challenge", "discovery", "forgery", "paths", "lists"] as const;

export type DoctorCheck = DoctorResult & { readonly check: (typeof CHECKS)[number] };

/** In the order of `CHECKS`. It ends early where the rest would mean nothing. */
async function* results(url: string, userHeaders: readonly string[]): AsyncGenerator<DoctorResult> {
  const filter = await checkFilter(url);
  yield filter;
  if (filter.status === "fail") return;
  const plain = await ping(url);
  yield checkBody(plain);
  yield (await checkNotWorkload(url, plain)) ?? checkChallenge(plain);
  const { server, ...discovery } = await checkDiscovery(url, plain);
  yield discovery;
  yield await checkForgery(url, plain, server, userHeaders);
  yield await checkOpenPaths(url);
  yield await checkLists(url);
}

export async function runChecks(url: string, userHeaders: readonly string[]): Promise<DoctorCheck[]> {
  const found: DoctorResult[] = [];
  try {
    for await (const result of results(url, userHeaders)) found.push(result);
  } catch (fault) {
    const fix =
      "Check the address and that Envoy or serve --standalone listens there. For a private certificate authority, set NODE_EXTRA_CA_CERTS.";
    found.push(fail((fault as Error).message, fix));
  }
  return CHECKS.map((check, index) => ({ check, ...(found[index] ?? skip("needs the checks above")) }));
}
