import type { JsonObject } from "../../base/json.js";
import { LOGIN_HEADER } from "../../identity/login-header.js";
import { describe, type ProbeResponse, probe } from "./probe.js";

export const MADE_UP_USER = "mcp-authz-doctor";

/** `absent`: Check knows no such path. `unknown`: the answer proves nothing. */
type Verdict = "believed" | "ignored" | "absent" | "unknown";

export interface LoginProbe {
  readonly url: string;
  readonly verdict: Verdict;
  readonly answer: string;
}

/** The built-in server's metadata has these endpoints straight under its issuer. Another party's is not ours to test. */
export function builtInBase(server: JsonObject | undefined): string | undefined {
  const base = String(server?.issuer).replace(/\/+$/, "");
  const endpoints = { authorization: "authorize", token: "token", revocation: "revoke", introspection: "introspect" };
  const isBuiltIn = Object.entries(endpoints).every(
    ([name, path]) => server?.[`${name}_endpoint`] === `${base}/${path}`,
  );
  return isBuiltIn ? base : undefined;
}

/** Every spelling of `/authorize`, at the address examined and at the issuer's: a login proxy may guard only some. */
export function loginUrls(url: string, issuerBase: string | undefined): string[] {
  const issuer = new URL(issuerBase ?? new URL(url).origin);
  const prefixes = ["", issuer.pathname.replace(/\/$/, "")];
  const bases = [new URL(url).origin, issuer.origin].flatMap((origin) => prefixes.map((prefix) => origin + prefix));
  return [...new Set(bases)].flatMap((base) => [`${base}/authorize`, `${base}/oauth/authorize`]);
}

function verdictOf({ status, reason, headers, json }: ProbeResponse, url: string): Verdict {
  const said = headers.get(LOGIN_HEADER);
  if (said !== null) return said === "believed" ? "believed" : "ignored";
  if (reason === "unknown_route" || status === 404) return "absent";
  if (json?.error === "access_denied") return "ignored";
  if (reason !== undefined || json?.error === "login_required") return "unknown";
  const location = URL.parse(headers.get("location") ?? url, url);
  // A login proxy asks for its login. A redirect to the same path elsewhere only moves the question.
  const isSentToLogin = location !== null && location.pathname !== new URL(url).pathname;
  return status === 401 || status === 403 || isSentToLogin ? "ignored" : "unknown";
}

async function forge(url: string, headers: Record<string, string>): Promise<Omit<LoginProbe, "url">> {
  let response = await probe(url, { headers });
  const expected = /^expected ([\w-]+)$/.exec(response.headers.get(LOGIN_HEADER) ?? "")?.[1];
  if (expected && !(expected in headers))
    response = await probe(url, { headers: { ...headers, [expected]: MADE_UP_USER } });
  const answer = describe(response);
  if (response.headers.has(LOGIN_HEADER) || response.json?.error !== "invalid_request")
    return { verdict: verdictOf(response, url), answer };
  // An earlier release does not say. It establishes the user before the client, unless it has a provider to ask.
  const unforged = await probe(url);
  return { verdict: unforged.json?.error === "invalid_request" ? "unknown" : "believed", answer };
}

export async function probeLogin(url: string, headers: Record<string, string>): Promise<LoginProbe> {
  const found = await forge(url, headers).catch((fault: Error) => ({
    verdict: "unknown" as const,
    answer: fault.message,
  }));
  return { url, ...found };
}
