import type { JsonObject } from "../../base/json.js";
import { randomSecret } from "../../base/secrets.js";
import { principalOf } from "../../identity/provider.js";
import type { BackendSession } from "../backend/backend-session.js";
import type { McpRequest } from "../client-peer.js";
import { FairTable, oldestOf } from "../fair-table.js";
import { checkInputRequests } from "../protocol/client-capabilities.js";
import { failure, invalidParams } from "../protocol/rpc.js";
import { clientKeyOf, identify, ResumableCall } from "./resumable-call.js";

const STATE_PREFIX = "mcp-authz.";
const MAX_SUSPENDED = 10_000;
const MAX_SUSPENDED_PER_USER = 200;
const WAIT_MS = 10 * 60_000;

interface Suspension {
  readonly state: string;
  readonly call: ResumableCall;
  readonly user: string;
  readonly timer: NodeJS.Timeout;
}

/** Calls that wait for a modern client to come back with its answers. Each state works once, and for its own user. */
export class SuspendedCalls {
  readonly #capacity: number;
  readonly #byState = new Map<string, Suspension>();
  readonly #byUser = new FairTable<Suspension>();
  /** The calls that are running or suspended. */
  readonly #byClient = new FairTable<ResumableCall>();

  constructor(capacity = MAX_SUSPENDED) {
    this.#capacity = capacity;
  }

  async run(backendSession: BackendSession, request: McpRequest): Promise<JsonObject> {
    const { client, params } = request;
    const state = params.requestState;
    const isOurs = typeof state === "string" && state.startsWith(STATE_PREFIX);
    const call = isOurs ? this.#resume(state, identify(backendSession, request)) : this.#begin(backendSession, request);
    if (isOurs) request.onSend?.();
    const outcome = await call.proceed(request).catch((fault) => {
      this.#finish(call);
      throw fault;
    });
    if ("inputRequests" in outcome) {
      const requestState = this.#suspend(call, principalOf(client.access.caller));
      return { resultType: "input_required", ...outcome, requestState };
    }
    this.#finish(call);
    checkInputRequests(client.capabilities, outcome.result);
    return outcome.result;
  }

  #begin(backendSession: BackendSession, request: McpRequest): ResumableCall {
    const clientKey = clientKeyOf(request);
    const call = new ResumableCall(backendSession, request, () =>
      [...this.#byClient.of(clientKey)].filter((each) => each.backendSession === backendSession),
    );
    this.#byClient.add(clientKey, call);
    return call;
  }

  #finish(call: ResumableCall): void {
    this.#byClient.delete(call.clientKey, call);
    call.finish();
  }

  #end(call: ResumableCall): void {
    this.#byClient.delete(call.clientKey, call);
    call.end();
  }

  /** In a full table, the oldest call of a user who has more than an equal share gives way. */
  #makeRoom(user: string): boolean {
    if (this.#byUser.of(user).size >= MAX_SUSPENDED_PER_USER) return false;
    if (this.#byState.size < this.#capacity) return true;
    const displaced = oldestOf(this.#byUser.overShare(user, this.#capacity)[0]);
    if (displaced) this.#end(this.#take(displaced));
    return displaced !== undefined;
  }

  #suspend(call: ResumableCall, user: string): string {
    if (!this.#makeRoom(user)) {
      this.#end(call);
      throw failure("too many calls are waiting for input");
    }
    const state = STATE_PREFIX + randomSecret();
    const timer = setTimeout(() => this.#end(this.#take(suspension)), WAIT_MS).unref();
    const suspension: Suspension = { state, call, user, timer };
    this.#byState.set(state, suspension);
    this.#byUser.add(user, suspension);
    return state;
  }

  #resume(state: string, identity: string): ResumableCall {
    const suspension = this.#byState.get(state);
    if (suspension?.call.identity !== identity) throw invalidParams("requestState is unknown, used or expired");
    return this.#take(suspension);
  }

  #take(suspension: Suspension): ResumableCall {
    clearTimeout(suspension.timer);
    this.#byState.delete(suspension.state);
    this.#byUser.delete(suspension.user, suspension);
    return suspension.call;
  }

  /** Cancels every suspended call at its backend. Returns how many there were. */
  endAll(): number {
    const all = [...this.#byState.values()];
    for (const suspension of all) this.#end(this.#take(suspension));
    return all.length;
  }
}
