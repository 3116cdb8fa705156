import type { JsonObject } from "../../base/json.js";
import { accountRequired } from "../../decision/accounts.js";
import { elicitationResult, rpcError } from "../../decision/denial-response.js";
import { elicitationForm, supportsUrlElicitation } from "../../decision/elicitation.js";
import { NoAccountError } from "../backend/faults.js";
import type { McpRequest } from "../client-peer.js";
import { RpcError } from "../protocol/rpc.js";

/** Only these can be answered with `input_required`. */
const TAKES_INPUT = ["tools/call", "prompts/get", "resources/read"];

/** Answers a request for which the backend turned out to want the user's account. Any other fault is thrown on. */
export function askForAccount({ client, method, params }: McpRequest, fault: unknown): JsonObject {
  if (!(fault instanceof NoAccountError)) throw fault;
  const { snapshot, caller } = client.access;
  const canAsk = TAKES_INPUT.includes(method) && supportsUrlElicitation(client.capabilities);
  const form = canAsk ? elicitationForm(client.modern, params) : undefined;
  const denial = accountRequired(snapshot, caller, fault.fault.server, fault.fault.problem, form);
  const result = elicitationResult(denial);
  if (result) return result;
  throw new RpcError(rpcError(denial));
}
