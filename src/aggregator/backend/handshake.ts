import type { JsonObject } from "../../base/json.js";
import { PRODUCT } from "../../base/product.js";
import { MODERN_VERSION } from "../../jsonrpc/methods.js";
import type { Party } from "../client-peer.js";
import { fieldsOf, LEGACY_VERSIONS, META, withMeta } from "../protocol/mcp.js";
import { notification, RpcError } from "../protocol/rpc.js";
import { Refused } from "./faults.js";
import type { About, CallOptions, Connection } from "./rpc-connection.js";

const ERA_PROBE_MS = 3000;

/** What is promised for all the clients of a shared connection. A request for one that cannot do it is refused. */
const SHARED_CAPABILITIES = {
  sampling: {},
  elicitation: { form: {}, url: {} },
  extensions: { "io.modelcontextprotocol/ui": { mimeTypes: ["text/html;profile=mcp-app"] } },
};

/** What a server is told in a session that a user's clients share. Roots differ between them, and are left out. */
export function capabilitiesOfUser({ capabilities: { sampling, elicitation, extensions } }: Party): JsonObject {
  return { sampling, elicitation, extensions };
}

/** A client's capabilities. A local server takes roots as leave to read them, so it is never offered any. */
function offered({ channel }: Connection, { capabilities }: Party): JsonObject {
  return channel.perRequest ? capabilities : { ...capabilities, roots: undefined };
}

function withEnvelope(connection: Connection, params: JsonObject, party?: Party): JsonObject {
  const envelope = {
    [META.version]: MODERN_VERSION,
    [META.capabilities]: party ? offered(connection, party) : { extensions: SHARED_CAPABILITIES.extensions },
    [META.clientInfo]: PRODUCT,
    [META.logLevel]: party?.logLevel ?? (party?.session ? "info" : undefined),
  };
  return withMeta({ ...params, task: undefined }, envelope);
}

/** A request's parameters as this connection's revision has them. */
export function inDialect(connection: Connection, params: JsonObject, party?: Party): JsonObject {
  if (connection.modern) return withEnvelope(connection, params, party);
  return { ...params, inputResponses: undefined, requestState: undefined };
}

export async function initialize(
  connection: Connection,
  sole: Party | undefined,
  promised?: JsonObject,
): Promise<void> {
  const capabilities: JsonObject = sole
    ? { ...offered(connection, sole), tasks: undefined }
    : (promised ?? SHARED_CAPABILITIES);
  const hello = { protocolVersion: LEGACY_VERSIONS[0], capabilities, clientInfo: PRODUCT };
  const result = await connection.request("initialize", hello, {});
  connection.takesRoots = Boolean(capabilities.roots);
  connection.about = { ...result, capabilities: fieldsOf(result.capabilities) };
  connection.channel.setProtocolVersion?.(String(result.protocolVersion));
  await connection.channel.send(notification("notifications/initialized"));
}

async function askToDiscover(connection: Connection, options: CallOptions): Promise<About> {
  const result = await connection.request("server/discover", withEnvelope(connection, {}), options);
  if (![result.supportedVersions].flat().includes(MODERN_VERSION)) throw new Refused(400);
  const serverInfo = fieldsOf(result._meta)[META.serverInfo];
  return { ...result, serverInfo, capabilities: fieldsOf(result.capabilities) };
}

export async function discover(connection: Connection): Promise<void> {
  connection.modern = true;
  connection.about = await askToDiscover(connection, {});
  connection.speaksModern = true;
}

/** Finds out whether an HTTP server takes the stateless revision too, and with no session to keep, goes over to that. */
export async function preferModern(connection: Connection): Promise<void> {
  const about = await askToDiscover(connection, { timeoutMs: ERA_PROBE_MS }).catch(() => undefined);
  connection.speaksModern = about !== undefined;
  if (!about || connection.channel.hasSession) return;
  connection.modern = true;
  connection.about = about;
}

/** Whether a handshake failed because the backend speaks another revision or transport. */
export function isMismatch(fault: unknown): boolean {
  return fault instanceof RpcError || (fault instanceof Refused && [400, 404, 405, 406, 415].includes(fault.status));
}
