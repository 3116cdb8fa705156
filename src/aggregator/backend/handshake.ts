import type { JsonObject } from "../../base/json.js";
import { PRODUCT } from "../../base/product.js";
import { MODERN_VERSION } from "../../jsonrpc/methods.js";
import type { ClientPeer } from "../client-peer.js";
import { fieldsOf, LEGACY_VERSIONS, META, withMeta } from "../protocol/mcp.js";
import { notification, RpcError } from "../protocol/rpc.js";
import { HttpStatusFault } from "./faults.js";
import type { CallOptions, RpcConnection, ServerDescription } from "./rpc-connection.js";

const ERA_PROBE_MS = 3000;
const MISMATCH_STATUSES = [400, 404, 405, 406, 415];

/** What is promised for all the clients of a shared connection. A request for one that cannot do it is refused. */
const SHARED_CAPABILITIES = {
  sampling: {},
  elicitation: { form: {}, url: {} },
  extensions: { "io.modelcontextprotocol/ui": { mimeTypes: ["text/html;profile=mcp-app"] } },
};

/** What a server is told in a session that a user's clients share. Roots differ between them, and are left out. */
export function capabilitiesOfUser({ capabilities: { sampling, elicitation, extensions } }: ClientPeer): JsonObject {
  return { sampling, elicitation, extensions };
}

/** A client's capabilities. A local server takes roots as leave to read them, so it is never offered any. */
function offered({ transport }: RpcConnection, { capabilities }: ClientPeer): JsonObject {
  return transport.perRequest ? capabilities : { ...capabilities, roots: undefined };
}

function withEnvelope(connection: RpcConnection, params: JsonObject, client?: ClientPeer): JsonObject {
  const envelope = {
    [META.version]: MODERN_VERSION,
    [META.capabilities]: client ? offered(connection, client) : { extensions: SHARED_CAPABILITIES.extensions },
    [META.clientInfo]: PRODUCT,
    [META.logLevel]: client?.logLevel ?? (client?.session ? "info" : undefined),
  };
  return withMeta({ ...params, task: undefined }, envelope);
}

/** A request's parameters as this connection's revision has them. */
export function paramsForRevision(connection: RpcConnection, params: JsonObject, client?: ClientPeer): JsonObject {
  if (connection.modern) return withEnvelope(connection, params, client);
  return { ...params, inputResponses: undefined, requestState: undefined };
}

export async function initialize(
  connection: RpcConnection,
  soleClient: ClientPeer | undefined,
  promised?: JsonObject,
): Promise<void> {
  const capabilities: JsonObject = soleClient
    ? { ...offered(connection, soleClient), tasks: undefined }
    : (promised ?? SHARED_CAPABILITIES);
  const params = { protocolVersion: LEGACY_VERSIONS[0], capabilities, clientInfo: PRODUCT };
  const result = await connection.request("initialize", params, {});
  connection.takesRoots = Boolean(capabilities.roots);
  connection.serverDescription = { ...result, capabilities: fieldsOf(result.capabilities) };
  connection.transport.setProtocolVersion?.(String(result.protocolVersion));
  await connection.transport.send(notification("notifications/initialized"));
}

async function askToDiscover(connection: RpcConnection, options: CallOptions): Promise<ServerDescription> {
  const result = await connection.request("server/discover", withEnvelope(connection, {}), options);
  if (![result.supportedVersions].flat().includes(MODERN_VERSION)) throw new HttpStatusFault(400);
  const serverInfo = fieldsOf(result._meta)[META.serverInfo];
  return { ...result, serverInfo, capabilities: fieldsOf(result.capabilities) };
}

export async function discover(connection: RpcConnection): Promise<void> {
  connection.modern = true;
  connection.serverDescription = await askToDiscover(connection, {});
  connection.speaksModern = true;
}

/**
 * Finds out whether an HTTP server takes the stateless revision too, and with no session to keep, goes over to that.
 */
export async function preferModern(connection: RpcConnection): Promise<void> {
  const serverDescription = await askToDiscover(connection, { timeoutMs: ERA_PROBE_MS }).catch(() => undefined);
  connection.speaksModern = serverDescription !== undefined;
  if (!serverDescription || connection.transport.hasSession) return;
  connection.modern = true;
  connection.serverDescription = serverDescription;
}

/** Whether a handshake failed because the backend speaks another revision or transport. */
export function isMismatch(fault: unknown): boolean {
  return fault instanceof RpcError || (fault instanceof HttpStatusFault && MISMATCH_STATUSES.includes(fault.status));
}
