import { RESOURCE_METADATA_PATH } from "../../decision/routes.js";
import { describe, type ProbeResponse, ping } from "./probe.js";
import { type DoctorResult, fail, pass, skip } from "./result.js";

const OAUTH_PATHS = ["/.well-known/oauth-authorization-server", "/register", "/authorize", "/token", "/console"];

/** No endpoint of mcp-authz on these paths answers so, and no login proxy or router in front of it. */
function isFromServer({ status, headers, json }: ProbeResponse): boolean {
  const isStream = headers.get("content-type")?.startsWith("text/event-stream");
  return Boolean(isStream) || json?.jsonrpc !== undefined || headers.has("mcp-session-id") || status === 202;
}

/** Sends an MCP message to the paths that need no credential. Check must refuse it on each, whoever would get it. */
export async function checkOpenPaths(url: string): Promise<DoctorResult> {
  const { origin, pathname } = new URL(url);
  const unrefused: { path: string; response: ProbeResponse }[] = [];
  for (const path of [RESOURCE_METADATA_PATH, RESOURCE_METADATA_PATH + pathname, ...OAUTH_PATHS]) {
    const response = await ping(origin + path);
    if (response.reason === undefined) unrefused.push({ path, response });
  }
  const reached = unrefused.find(({ response }) => isFromServer(response));
  if (reached) {
    return fail(
      `with no credential, an MCP message to ${reached.path} was answered by a server, with ${describe(reached.response)}`,
      "Have Check decide every path of this host, and run the latest release of mcp-authz.",
    );
  }
  if (unrefused.length === 0) return pass("an MCP message is refused on the paths that need no credential");
  const listed = unrefused.map(({ path, response }) => `${path} (${describe(response)})`).join(", ");
  return skip(`something other than Check answered an MCP message at ${listed}; see that it is no MCP server`);
}
