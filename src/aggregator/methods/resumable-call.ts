import type { JsonObject } from "../../base/json.js";
import { principalOf } from "../../identity/provider.js";
import { stringifyExact } from "../../jsonrpc/exact-numbers.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import type { BackendSession } from "../backend/backend-session.js";
import type { ClientPeer, McpRequest } from "../client-peer.js";
import { checkClientSupports } from "../protocol/client-capabilities.js";
import { fieldsOf } from "../protocol/mcp.js";
import { failure } from "../protocol/rpc.js";

/** Only these can be answered with `input_required`. */
const INTERRUPTIBLE = ["tools/call", "prompts/get", "resources/read"];

interface ServerRequest {
  readonly method: string;
  readonly params: JsonObject;
  /** Aborts when the backend withdraws it. */
  readonly signal: AbortSignal;
  answer(result: JsonObject): void;
  refuse(cause: unknown): void;
}

type Outcome = { result: JsonObject } | { inputRequests: JsonObject };

/** Who makes a call, and of what. */
export function identify(backendSession: BackendSession, { client, method, params }: McpRequest): string {
  return stringifyExact([
    principalOf(client.access.caller),
    backendSession.backend.name,
    method,
    params.name,
    params.uri,
  ]);
}

/** As near as can be told, which client makes a call: a stateless one has no session. */
export function clientKeyOf({ client }: McpRequest): string {
  const { caller } = client.access;
  return JSON.stringify([principalOf(caller), caller.client, caller.grantId, caller.tokenId]);
}

/**
 * A modern client's call. It outlives the HTTP request when a legacy backend stops in the middle of it to ask
 * something.
 */
export class ResumableCall {
  readonly identity: string;
  readonly clientKey: string;
  readonly backendSession: BackendSession;
  readonly #ended = new AbortController();
  readonly #serverRequests = new Map<string, ServerRequest>();
  readonly #result: Promise<JsonObject>;
  readonly #others: () => ResumableCall[];
  #request: McpRequest;
  #asked = 0;
  /** Whether the client will send no more requests for it. */
  #isOver = false;
  #interrupt: (() => void) | undefined;

  /** `others`: the client's calls on the backend session that are not over, latest last. */
  constructor(backendSession: BackendSession, request: McpRequest, others: () => ResumableCall[]) {
    const { method, params, headers, onSend } = request;
    this.identity = identify(backendSession, request);
    this.clientKey = clientKeyOf(request);
    this.backendSession = backendSession;
    this.#request = request;
    this.#others = others;
    const client: ClientPeer = {
      ...request.client,
      notify: (...sent) => this.#notify(...sent),
      ask: (...sent) => this.#ask(...sent),
    };
    this.#result = backendSession.request(method, params, { client, headers, onSend, signal: this.#ended.signal });
  }

  #notify(method: string, params: JsonObject): void {
    const { progressToken } = fieldsOf(this.#request.params._meta);
    if (method !== "notifications/progress") this.#request.client.notify(method, params);
    else if (progressToken !== undefined) this.#request.client.notify(method, { ...params, progressToken });
  }

  #ask(method: string, params: JsonObject, signal: AbortSignal): Promise<JsonObject> {
    return new Promise((answer, refuse) => {
      signal.addEventListener("abort", () => refuse(failure("the request was withdrawn")));
      this.#assign({ method, params, signal, answer, refuse });
    });
  }

  get #canAsk(): boolean {
    return !this.#isOver && INTERRUPTIBLE.includes(this.#request.method);
  }

  /**
   * Which call a process asks for is a guess. Where this one cannot carry the request, another of the client's does.
   */
  #assign(serverRequest: ServerRequest): void {
    const asker = this.#canAsk ? this : this.#others().findLast((call) => call.#canAsk);
    try {
      if (serverRequest.signal.aborted) throw failure("the request was withdrawn");
      checkClientSupports((asker ?? this).#request.client.capabilities, serverRequest.method, serverRequest.params);
      if (!asker) throw failure("the client cannot be asked during this request");
      asker.#addServerRequest(serverRequest);
    } catch (fault) {
      serverRequest.refuse(fault);
    }
  }

  #addServerRequest(serverRequest: ServerRequest): void {
    const key = `q${++this.#asked}`;
    this.#serverRequests.set(key, serverRequest);
    serverRequest.signal.addEventListener("abort", () => this.#serverRequests.delete(key));
    // Requests that are sent together go to the client together.
    setImmediate(() => this.#interrupt?.());
  }

  #inputRequests(): Outcome {
    const open = [...this.#serverRequests].map(([key, { method, params }]) => [key, { method, params }]);
    return { inputRequests: Object.fromEntries(open) };
  }

  /** Takes the answers that this request brings, and goes on until the result, or until the backend waits for input. */
  async proceed(request: McpRequest): Promise<Outcome> {
    this.#request = request;
    for (const [key, response] of Object.entries(fieldsOf(request.params.inputResponses))) {
      if (!isObject(response)) continue;
      this.#serverRequests.get(key)?.answer(response);
      this.#serverRequests.delete(key);
    }
    const end = (): void => this.end();
    if (request.signal.aborted) end();
    request.signal.addEventListener("abort", end);
    try {
      return await new Promise((resolve, reject) => {
        this.#interrupt = () => {
          if (this.#serverRequests.size > 0) resolve(this.#inputRequests());
        };
        this.#interrupt();
        this.#result.then((result) => resolve({ result }), reject);
      });
    } finally {
      request.signal.removeEventListener("abort", end);
    }
  }

  /** Passes on the requests that the backend still wants answered, once the client has done with this call. */
  finish(): void {
    this.#isOver = true;
    const open = [...this.#serverRequests.values()];
    this.#serverRequests.clear();
    for (const serverRequest of open) this.#assign(serverRequest);
  }

  /** Cancels it at the backend. */
  end(): void {
    this.#ended.abort();
    this.finish();
  }
}
