import { PRODUCT } from "../../config/version.js";
import type { Fields } from "../../jsonrpc/inspect.js";
import { MODERN_VERSION } from "../../jsonrpc/methods.js";
import type { Party } from "../exchange.js";
import { fieldsOf, LEGACY_VERSIONS, META, withMeta } from "../protocol.js";
import { notification, RpcError } from "../rpc.js";
import { Refused } from "./channel.js";
import type { Connection } from "./connection.js";

/** What is promised for all the clients of a shared connection. A request for one that cannot do it is refused. */
const SHARED_CAPABILITIES = { sampling: {}, elicitation: { form: {}, url: {} } };

/** A client's capabilities. A local server takes roots as leave to read them, so it is never offered any. */
function offered({ channel }: Connection, { capabilities }: Party): Fields {
  return channel.perRequest ? capabilities : { ...capabilities, roots: undefined };
}

/** A request's parameters as this connection's revision has them. */
export function inDialect(connection: Connection, params: Fields, party?: Party): Fields {
  if (!connection.modern) return { ...params, inputResponses: undefined, requestState: undefined };
  const envelope = {
    [META.version]: MODERN_VERSION,
    [META.capabilities]: party ? offered(connection, party) : {},
    [META.clientInfo]: PRODUCT,
    [META.logLevel]: party?.logLevel ?? (party?.session ? "info" : undefined),
  };
  return withMeta({ ...params, task: undefined }, envelope);
}

export async function initialize(connection: Connection, sole: Party | undefined): Promise<void> {
  const capabilities: Fields = sole ? { ...offered(connection, sole), tasks: undefined } : SHARED_CAPABILITIES;
  const hello = { protocolVersion: LEGACY_VERSIONS[0], capabilities, clientInfo: PRODUCT };
  const result = await connection.request("initialize", hello, {});
  connection.takesRoots = Boolean(capabilities.roots);
  connection.about = { ...result, capabilities: fieldsOf(result.capabilities) };
  connection.channel.setProtocolVersion?.(String(result.protocolVersion));
  await connection.channel.send(notification("notifications/initialized"));
}

export async function discover(connection: Connection): Promise<void> {
  connection.modern = true;
  const result = await connection.request("server/discover", inDialect(connection, {}), {});
  if (![result.supportedVersions].flat().includes(MODERN_VERSION)) throw new Refused(400);
  const serverInfo = fieldsOf(result._meta)[META.serverInfo];
  connection.about = { ...result, serverInfo, capabilities: fieldsOf(result.capabilities) };
}

/** Whether a handshake failed because the backend speaks another revision or transport. */
export function isMismatch(fault: unknown): boolean {
  return fault instanceof RpcError || (fault instanceof Refused && [400, 404, 405, 406, 415].includes(fault.status));
}
