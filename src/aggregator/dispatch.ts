import { SUPPORTED_PROTOCOL_VERSIONS } from "@modelcontextprotocol/sdk/types.js";
import { PRODUCT } from "../config/version.js";
import type { Fields } from "../jsonrpc/inspect.js";
import { LISTS, type ListMethod } from "./backend/listing.js";
import type { BackendPool } from "./backend/pool.js";
import type { Exchange } from "./exchange.js";
import { ADDRESSED, forward } from "./forward.js";
import { list } from "./lists.js";
import { methodNotFound } from "./rpc.js";

function initialize({ protocolVersion: wanted }: Fields): Fields {
  return {
    protocolVersion:
      SUPPORTED_PROTOCOL_VERSIONS.find((version) => version === wanted) ?? SUPPORTED_PROTOCOL_VERSIONS[0],
    capabilities: { tools: {}, prompts: {}, resources: {}, completions: {} },
    serverInfo: PRODUCT,
  };
}

/** The result of a client's request. Throws an `RpcError` in its place. */
export async function dispatch(pool: BackendPool, exchange: Exchange): Promise<Fields> {
  const { method, params, route } = exchange;
  if (method === "initialize") return initialize(params);
  if (method === "ping") return {};
  if (Object.hasOwn(LISTS, method)) {
    const backends = pool.all().filter(({ name }) => route.server === undefined || name === route.server);
    return list(backends, method as ListMethod, exchange);
  }
  const address = ADDRESSED.get(method);
  if (!address) throw methodNotFound();
  return forward(pool, exchange, address(params));
}
