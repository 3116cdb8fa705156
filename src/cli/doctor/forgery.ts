import type { JsonObject } from "../../base/json.js";
import { builtInBase, loginUrls, MADE_UP_USER, probeLogin } from "./forged-login.js";
import { describe, type ProbeResponse, ping } from "./probe.js";
import { type DoctorResult, fail, pass, skip } from "./result.js";

const USUAL_HEADERS = ["x-forwarded-user", "x-auth-request-user", "x-auth-request-email", "x-mcp-subject"];

const narrow = (key: string): string =>
  `Narrow ${key} to the login proxy, and have every proxy in that range drop or overwrite the user header. ` +
  "If this machine is in the range itself, run doctor from outside.";

async function checkLogins(
  url: string,
  plain: ProbeResponse,
  server: JsonObject | undefined,
  headers: Record<string, string>,
): Promise<DoctorResult> {
  const base = builtInBase(server);
  const probes = await Promise.all(loginUrls(url, base).map((each) => probeLogin(each, headers)));
  const believed = probes.find(({ verdict }) => verdict === "believed");
  if (believed) {
    return fail(
      `${believed.url} believes a made-up user header: anyone here can log in as anyone, and no provider is asked`,
      `If users log in at oauthAs.upstreams, remove oauthAs.trustedSourceCidrs. Otherwise: ${narrow("it")}`,
    );
  }
  const ignored = "a made-up user header is ignored";
  const unknown = probes.find(({ verdict }) => verdict === "unknown");
  if (unknown) return skip(`${ignored} at the endpoint, but ${unknown.url} could not be tested: ${unknown.answer}`);
  if (probes.some(({ verdict }) => verdict === "ignored")) return pass(`${ignored}, also at /authorize`);
  const isAdvertised = plain.headers.get("www-authenticate")?.includes("resource_metadata=");
  if (base || (isAdvertised && !server)) return skip(`${ignored} at the endpoint, but /authorize was not found`);
  return pass(ignored);
}

/** Names a user in the headers that a login proxy would set, at the MCP endpoint and at the built-in `/authorize`. */
export async function checkForgery(
  url: string,
  plain: ProbeResponse,
  server: JsonObject | undefined,
  userHeaders: readonly string[],
): Promise<DoctorResult> {
  const headers = Object.fromEntries([...USUAL_HEADERS, ...userHeaders].map((name) => [name, MADE_UP_USER]));
  const forged = plain.status === 401 ? await ping(url, headers) : undefined;
  if (forged && forged.status !== 401) {
    const detail = `with a made-up user header, a request got ${describe(forged)} in place of 401`;
    return fail(detail, narrow("forwarded.trustedSourceCidrs"));
  }
  const logins = await checkLogins(url, plain, server, headers);
  return forged || logins.status === "fail" ? logins : skip("needs a 401 to compare with");
}
