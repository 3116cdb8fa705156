import type { JsonObject } from "../../base/json.js";
import type { Snapshot } from "../../decision/snapshot.js";
import type { TargetKind } from "../../jsonrpc/methods.js";
import type { Reporter } from "../../telemetry/reporter.js";
import type { Link } from "../backend/backend-session.js";
import type { BackendPool } from "../backend/pool.js";
import type { Exchange } from "../client-peer.js";
import { fieldsOf } from "../protocol/mcp.js";
import { completeParamHeaders } from "../protocol/param-headers.js";
import { failure } from "../protocol/rpc.js";
import { withResultRecorded } from "./audit-result.js";
import { locate } from "./authorize-target.js";
import { ClientUris, type RequestedUri } from "./client-uris.js";
import { forCaller } from "./filter-result.js";
import type { ParkedCalls } from "./suspended-calls.js";
import type { Tasks } from "./tasks.js";

const MAX_ROUNDS = 20;

/** What the aggregator keeps between requests, beside its sessions. */
export interface Hub {
  readonly pool: BackendPool;
  readonly current: () => Snapshot;
  readonly reporter: Reporter;
  readonly parked: ParkedCalls;
  readonly tasks: Tasks;
}

/** Where a request names its target, and the request with that name replaced. */
interface Address {
  readonly kind: TargetKind;
  readonly name: string;
  rename(name: string): JsonObject;
}

function field(kind: TargetKind, key: string): (params: JsonObject) => Address {
  return (params) => ({ kind, name: String(params[key]), rename: (name) => ({ ...params, [key]: name }) });
}

function reference(params: JsonObject): Address {
  const ref = params.ref as JsonObject;
  const inner = (ref.type === "ref/prompt" ? field("prompt", "name") : field("resource", "uri"))(ref);
  return { ...inner, rename: (name) => ({ ...params, ref: inner.rename(name) }) };
}

/** The methods that go to the one backend that their target names. */
export const ADDRESSED: ReadonlyMap<string, (params: JsonObject) => Address> = new Map([
  ["tools/call", field("tool", "name")],
  ["prompts/get", field("prompt", "name")],
  ["resources/read", field("resource", "uri")],
  ["completion/complete", reference],
]);

/** A modern backend asks for input in its result, and expects the request again. A legacy client is asked in its place. */
async function withRounds(link: Link, { method, params, party, signal, headers }: Exchange): Promise<JsonObject> {
  let answers: JsonObject = {};
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const result = await link.request(method, { ...params, ...answers }, { party, signal, headers });
    if (result.resultType !== "input_required") return result;
    const responses = Object.entries(fieldsOf(result.inputRequests)).map(async ([key, request]) => {
      const { method, params } = fieldsOf(request);
      return [key, await party.ask(String(method), fieldsOf(params), signal)];
    });
    answers = { inputResponses: Object.fromEntries(await Promise.all(responses)), requestState: result.requestState };
  }
  throw failure(`the server asked for input more than ${MAX_ROUNDS} times`);
}

/** Sends a request over a link, whichever eras the two sides are of. */
export async function relay(
  { parked, tasks }: Hub,
  link: Link,
  exchange: Exchange,
  requested?: RequestedUri,
): Promise<JsonObject> {
  const { party } = exchange;
  const uris = new ClientUris(party.access, link.backend.name, requested);
  let result: JsonObject;
  try {
    result = await (party.modern ? parked.run(link, exchange) : withRounds(link, exchange));
  } catch (fault) {
    throw uris.fault(fault);
  }
  tasks.note(link, party, result);
  return forCaller(party.access, uris, result);
}

export function forward(hub: Hub, exchange: Exchange, address: Address): Promise<JsonObject> {
  const work = locateAndRelay(hub, exchange, address);
  const isRecorded =
    exchange.party.access.snapshot.config.audit.log_results && exchange.method !== "completion/complete";
  return isRecorded ? withResultRecorded(hub.reporter, exchange, address, work) : work;
}

async function locateAndRelay(hub: Hub, exchange: Exchange, address: Address): Promise<JsonObject> {
  const { party, params } = exchange;
  const { link, name } = await locate(hub, party, exchange, address);
  const schema = address.kind === "tool" ? link.backend.tool(name)?.inputSchema : undefined;
  const headers = completeParamHeaders(exchange.headers, schema, params.arguments);
  const requested = address.kind === "resource" ? { wire: address.name, uri: name } : undefined;
  return relay(hub, link, { ...exchange, params: address.rename(name), headers }, requested);
}
