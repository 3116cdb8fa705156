import { canonicalResource } from "../../base/canonical-resource.js";
import type { JsonObject } from "../../base/json.js";
import { describe, type ProbeResponse, probe } from "./probe.js";
import { type DoctorResult, fail, pass, skip } from "./result.js";

const ROUTE_IT = "Route /.well-known/ to the HTTP service of mcp-authz, with no login in front of it.";
const SET_URL = "Set serverAuth.publicUrl and oauthAs.issuerUrl to the address that clients use.";

/** The first JSON document at these URLs, or what went wrong. A client tries the next only after a 4xx. */
async function fetchDocument(...urls: string[]): Promise<JsonObject | string> {
  let first: string | undefined;
  for (const url of urls) {
    const response = await probe(url, { headers: { accept: "application/json" } }).catch((fault: Error) => fault);
    if (response instanceof Error) return response.message;
    if (response.status === 200) return response.json ?? `${url} gave no JSON`;
    first ??= `${url} gave ${describe(response)}`;
    if (response.status < 400 || response.status >= 500) break;
  }
  return first as string;
}

/** In the order in which the MCP specification has clients try them. */
function metadataUrls(issuer: string): string[] {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, "");
  const inserted = ["oauth-authorization-server", "openid-configuration"].map(
    (name) => `${origin}/.well-known/${name}${path}`,
  );
  return path ? [...inserted, `${origin}${path}/.well-known/openid-configuration`] : inserted;
}

function checkAuthorizationServer(issuer: string, server: JsonObject): DoctorResult {
  const methods = [server.code_challenge_methods_supported].flat();
  if (server.issuer !== issuer) {
    const detail = `the metadata of ${issuer} names the issuer ${JSON.stringify(server.issuer)}`;
    return fail(detail, "Spell the issuer in the configuration exactly as its metadata does.");
  }
  const bridge = "Put the built-in server in front of it, with oauthAs.upstreams.";
  if (!server.authorization_endpoint || !server.token_endpoint || !methods.includes("S256")) {
    return fail(`${issuer} does not advertise a login with PKCE S256, which clients require`, bridge);
  }
  if (!server.registration_endpoint && !server.client_id_metadata_document_supported) {
    return { status: "warn", detail: `${issuer} takes only clients that are registered by hand`, fix: bridge };
  }
  return pass(`clients are led to log in at ${issuer}`);
}

/** Follows a 401 to the authorization server, as a client does. */
export async function checkDiscovery(
  url: string,
  refusal: ProbeResponse,
): Promise<DoctorResult & { server?: JsonObject }> {
  if (refusal.status !== 401) return skip("needs a 401 to follow");
  const named = /resource_metadata="([^"]+)"/.exec(refusal.headers.get("www-authenticate") ?? "")?.[1];
  if (!named) return skip("no authorization server is advertised, so clients need a token of their own");
  if (!URL.canParse(named) || new URL(named).origin !== new URL(url).origin) {
    return fail(`the 401 points at ${named}, which is not the address examined`, SET_URL);
  }
  const metadata = await fetchDocument(named);
  if (typeof metadata === "string") return fail(metadata, ROUTE_IT);
  const [issuer] = [metadata.authorization_servers].flat();
  if (typeof issuer !== "string" || !canonicalResource(issuer)) {
    return fail(`${named} names no authorization server`, ROUTE_IT);
  }
  if (canonicalResource(String(metadata.resource)) !== canonicalResource(url)) {
    return fail(`the metadata is of ${JSON.stringify(metadata.resource)}, which clients will refuse`, SET_URL);
  }
  const server = await fetchDocument(...metadataUrls(issuer));
  if (typeof server !== "string") return { ...checkAuthorizationServer(issuer, server), server };
  return fail(server, new URL(issuer).origin === new URL(url).origin ? ROUTE_IT : "Check the issuer's address.");
}
