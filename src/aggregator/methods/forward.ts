import type { JsonObject } from "../../base/json.js";
import { withoutOwnInput } from "../../decision/elicitation.js";
import type { TargetKind } from "../../jsonrpc/methods.js";
import { completedOf } from "../../policy/completed-uris.js";
import { VisibleResources } from "../../policy/visible-resources.js";
import type { BackendSession } from "../backend/backend-session.js";
import type { McpRequest } from "../client-peer.js";
import { fieldsOf } from "../protocol/mcp.js";
import { completeParamHeaders } from "../protocol/param-headers.js";
import { failure } from "../protocol/rpc.js";
import type { AggregatorState } from "../state.js";
import { withResultAudited } from "./audit-result.js";
import { authorizeTarget } from "./authorize-target.js";
import { ClientUris, type RequestedUri } from "./client-uris.js";
import { filterResult } from "./filter-result.js";
import { withApproval } from "./with-approval.js";

const MAX_ROUNDS = 20;

/** Where a request names its target, and the request with that name replaced. */
interface NamedTarget {
  readonly kind: TargetKind;
  readonly name: string;
  rename(name: string): JsonObject;
}

function field(kind: TargetKind, key: string): (params: JsonObject) => NamedTarget {
  return (params) => ({ kind, name: String(params[key]), rename: (name) => ({ ...params, [key]: name }) });
}

function reference(params: JsonObject): NamedTarget {
  const ref = params.ref as JsonObject;
  const targetOf = ref.type === "ref/prompt" ? field("prompt", "name") : field("resource", "uri");
  const inner = targetOf(ref);
  return { ...inner, rename: (name) => ({ ...params, ref: inner.rename(name) }) };
}

/** The methods that go to the one backend that their target names. */
export const TARGETED_METHODS: ReadonlyMap<string, (params: JsonObject) => NamedTarget> = new Map([
  ["tools/call", field("tool", "name")],
  ["prompts/get", field("prompt", "name")],
  ["resources/read", field("resource", "uri")],
  ["completion/complete", reference],
]);

/**
 * A modern backend asks for input in its result, and expects the request again. A legacy client is asked in its place.
 */
async function withInputRounds(
  backendSession: BackendSession,
  { method, params, client, signal, headers, onSend }: McpRequest,
): Promise<JsonObject> {
  let answers: JsonObject = {};
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const result = await backendSession.request(method, { ...params, ...answers }, { client, signal, headers, onSend });
    if (result.resultType !== "input_required") return result;
    const responses = Object.entries(fieldsOf(result.inputRequests)).map(async ([key, inputRequest]) => {
      const { method, params } = fieldsOf(inputRequest);
      return [key, await client.ask(String(method), fieldsOf(params), signal)];
    });
    answers = { inputResponses: Object.fromEntries(await Promise.all(responses)), requestState: result.requestState };
  }
  throw failure(`the server asked for input more than ${MAX_ROUNDS} times`);
}

/** Sends a request over a backend session, whichever eras the two sides are of. */
export async function sendToBackend(
  { suspended, tasks }: AggregatorState,
  backendSession: BackendSession,
  request: McpRequest,
  requested?: RequestedUri,
): Promise<JsonObject> {
  const { client } = request;
  const uris = new ClientUris(client.access, backendSession.backend.name, requested);
  let result: JsonObject;
  try {
    result = await (client.modern ? suspended.run(backendSession, request) : withInputRounds(backendSession, request));
  } catch (fault) {
    throw uris.fault(fault);
  }
  tasks.note(backendSession, client, result);
  return filterResult(client.access, uris, result);
}

export function forward(state: AggregatorState, request: McpRequest, target: NamedTarget): Promise<JsonObject> {
  const work = authorizeAndSend(state, request, target);
  const isRecorded =
    request.client.access.snapshot.config.audit.log_results && request.method !== "completion/complete";
  return isRecorded ? withResultAudited(state.reporter, request, target, work) : work;
}

async function authorizeAndSend(state: AggregatorState, request: McpRequest, target: NamedTarget): Promise<JsonObject> {
  const { client, params } = request;
  const { backendSession, name, evaluator } = await authorizeTarget(state, client, request, target);
  const schema =
    target.kind === "tool" ? backendSession.listings["tools/list"].items?.get(name)?.inputSchema : undefined;
  const headers = completeParamHeaders(request.headers, schema, params.arguments);
  const requested = target.kind === "resource" ? { wire: target.name, uri: name } : undefined;
  const renamed = { ...request, params: withoutOwnInput(target.rename(name)), headers };
  const result = await withApproval(state, request, evaluator, backendSession.backend.config, (replaced, onSend) =>
    sendToBackend(state, backendSession, { ...renamed, params: { ...renamed.params, ...replaced }, onSend }, requested),
  );
  if (request.method !== "completion/complete") return result;
  const { snapshot, caller } = client.access;
  const resources = new VisibleResources(snapshot.policy, caller, backendSession.backend.name);
  return { ...result, completion: resources.completion(result.completion, [completedOf(renamed.params)]) };
}
