import { rpcError } from "../decision/answers.js";
import { authorize } from "../decision/authorize.js";
import { type Fields, isObject } from "../jsonrpc/inspect.js";
import { quote } from "../jsonrpc/malformed.js";
import type { TargetKind } from "../jsonrpc/methods.js";
import { fullName, resolveTarget } from "../policy/target.js";
import type { BackendPool } from "./backend/pool.js";
import type { Exchange } from "./exchange.js";
import { INVALID_PARAMS, RpcError } from "./rpc.js";

/** Where a request names its target, and the request with that name replaced. */
interface Address {
  readonly kind: TargetKind;
  readonly name: string;
  rename(name: string): Fields;
}

function field(kind: TargetKind, key: string): (params: Fields) => Address {
  return (params) => ({ kind, name: String(params[key]), rename: (name) => ({ ...params, [key]: name }) });
}

function reference(params: Fields): Address {
  const ref = params.ref as Fields;
  const inner = (ref.type === "ref/prompt" ? field("prompt", "name") : field("resource", "uri"))(ref);
  return { ...inner, rename: (name) => ({ ...params, ref: inner.rename(name) }) };
}

/** The methods that go to the one backend that their target names. */
export const ADDRESSED: ReadonlyMap<string, (params: Fields) => Address> = new Map([
  ["tools/call", field("tool", "name")],
  ["prompts/get", field("prompt", "name")],
  ["resources/read", field("resource", "uri")],
  ["completion/complete", reference],
]);

function withPrefixedContents(server: string, result: Fields): Fields {
  if (!Array.isArray(result.contents)) return result;
  return { ...result, contents: result.contents.map((item) => ({ ...item, uri: fullName(server, item.uri) })) };
}

export async function forward(pool: BackendPool, exchange: Exchange, { kind, name, rename }: Address): Promise<Fields> {
  const { snapshot, route, caller, method, params, signal } = exchange;
  const target = resolveTarget(kind, name, route.server);
  const backend = target && pool.get(target.server);
  if (!backend) throw new RpcError({ code: INVALID_PARAMS, message: `Unknown ${kind}: ${quote(name)}` });

  // Check may have decided before the tool's class was known, or under the configuration before this one.
  if (kind === "tool" && !pool.tool(target.server, target.name)) await backend.listings["tools/list"].current();
  const denial = authorize(snapshot, caller, route, { method, targets: [{ kind, name }] }, {});
  if (denial) throw new RpcError(rpcError(denial));

  const progressToken = isObject(params._meta) ? params._meta.progressToken : undefined;
  const onProgress =
    progressToken === undefined
      ? undefined
      : (progress: Fields): void => exchange.notify("notifications/progress", { ...progress, progressToken });
  const result = await backend.request(method, rename(target.name), { signal, onProgress });
  return route.server === undefined ? withPrefixedContents(target.server, result) : result;
}
