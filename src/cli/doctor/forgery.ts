import { describe, fail, type Outcome, pass, ping, probe, type Reply, skip } from "./probe.js";

const USUAL_HEADERS = ["x-forwarded-user", "x-auth-request-user", "x-auth-request-email", "x-mcp-subject"];

const narrow = (key: string): string =>
  `Narrow ${key} to the login proxy, and have every proxy in that range drop or overwrite the user header. ` +
  "If this machine is in the range itself, run doctor from outside.";

/** Names a user in the headers that a login proxy would set, at the MCP endpoint and at the built-in `/authorize`. */
export async function examineForgery(
  url: string,
  plain: Reply,
  authorizeUrl: unknown,
  userHeaders: readonly string[],
): Promise<Outcome> {
  if (plain.status !== 401) return skip("needs a 401 to compare with");
  const headers = Object.fromEntries([...USUAL_HEADERS, ...userHeaders].map((name) => [name, "mcp-authz-doctor"]));
  const forged = await ping(url, headers);
  if (forged.status !== 401) {
    const detail = `with a made-up user header, a request got ${describe(forged)} in place of 401`;
    return fail(detail, narrow("forwarded.trustedSourceCidrs"));
  }
  // Another party's server is not this command's to test.
  if (typeof authorizeUrl !== "string" || !authorizeUrl.startsWith(`${new URL(url).origin}/`)) {
    return pass("a made-up user header is ignored");
  }
  // The user is established before the client, so a complaint about the missing client means that one was.
  const getsPast = async (sent: Record<string, string>): Promise<boolean> =>
    (await probe(authorizeUrl, { headers: sent })).json?.error === "invalid_request";
  if (!(await getsPast(headers))) return pass("a made-up user header is ignored, also at /authorize");
  if (await getsPast({}))
    return pass("a made-up user header is ignored; at /authorize that cannot be told from outside");
  return fail(
    "/authorize believes a made-up user header: anyone can log in as anyone",
    narrow("oauthAs.trustedSourceCidrs"),
  );
}
