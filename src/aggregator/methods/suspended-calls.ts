import type { JsonObject } from "../../base/json.js";
import { randomSecret } from "../../base/secrets.js";
import { principalOf } from "../../identity/provider.js";
import { stringifyExact } from "../../jsonrpc/exact-numbers.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import type { Link } from "../backend/backend-session.js";
import type { Exchange, Party } from "../client-peer.js";
import { FairTable, oldestOf } from "../fair-table.js";
import { checkAskable, checkInputRequests } from "../protocol/client-capabilities.js";
import { fieldsOf } from "../protocol/mcp.js";
import { failure, invalidParams } from "../protocol/rpc.js";

const STATE_PREFIX = "mcp-authz.";
const MAX_PARKED = 10_000;
const MAX_PARKED_PER_USER = 200;
const WAIT_MS = 10 * 60_000;
/** Only these can be answered with `input_required`. */
const INTERRUPTIBLE = ["tools/call", "prompts/get", "resources/read"];

interface Question {
  readonly method: string;
  readonly params: JsonObject;
  /** Aborts when the backend withdraws it. */
  readonly signal: AbortSignal;
  answer(result: JsonObject): void;
  refuse(cause: unknown): void;
}

type Outcome = { result: JsonObject } | { inputRequests: JsonObject };

/** Who makes a call, and of what. */
function identify(link: Link, { party, method, params }: Exchange): string {
  return stringifyExact([principalOf(party.access.caller), link.backend.name, method, params.name, params.uri]);
}

/** As near as can be told, which client makes a call: a stateless one has no session. */
function clientOf({ party }: Exchange): string {
  const { caller } = party.access;
  return JSON.stringify([principalOf(caller), caller.client, caller.grantId, caller.tokenId]);
}

/** A modern client's call. It outlives the HTTP request when a legacy backend stops in the middle of it to ask something. */
class Call {
  readonly identity: string;
  readonly client: string;
  readonly link: Link;
  readonly #ended = new AbortController();
  readonly #questions = new Map<string, Question>();
  readonly #result: Promise<JsonObject>;
  readonly #others: () => Call[];
  #exchange: Exchange;
  #asked = 0;
  /** Whether the client will send no more requests for it. */
  #isOver = false;
  #interrupt: (() => void) | undefined;

  /** `others`: the client's calls on the link that are not over, latest last. */
  constructor(link: Link, exchange: Exchange, others: () => Call[]) {
    const { method, params, headers } = exchange;
    this.identity = identify(link, exchange);
    this.client = clientOf(exchange);
    this.link = link;
    this.#exchange = exchange;
    this.#others = others;
    const party: Party = {
      ...exchange.party,
      notify: (...sent) => this.#notify(...sent),
      ask: (...sent) => this.#ask(...sent),
    };
    this.#result = link.request(method, params, { party, headers, signal: this.#ended.signal });
  }

  #notify(method: string, params: JsonObject): void {
    const { progressToken } = fieldsOf(this.#exchange.params._meta);
    if (method !== "notifications/progress") this.#exchange.party.notify(method, params);
    else if (progressToken !== undefined) this.#exchange.party.notify(method, { ...params, progressToken });
  }

  #ask(method: string, params: JsonObject, signal: AbortSignal): Promise<JsonObject> {
    return new Promise((answer, refuse) => {
      signal.addEventListener("abort", () => refuse(failure("the request was withdrawn")));
      this.#place({ method, params, signal, answer, refuse });
    });
  }

  get #canCarry(): boolean {
    return !this.#isOver && INTERRUPTIBLE.includes(this.#exchange.method);
  }

  /** Which call a process asks for is a guess. So where this one cannot carry a question, another of the client's does. */
  #place(question: Question): void {
    const carrier = this.#canCarry ? this : this.#others().findLast((call) => call.#canCarry);
    try {
      if (question.signal.aborted) throw failure("the request was withdrawn");
      checkAskable((carrier ?? this).#exchange.party.capabilities, question.method, question.params);
      if (!carrier) throw failure("the client cannot be asked during this request");
      carrier.#carry(question);
    } catch (fault) {
      question.refuse(fault);
    }
  }

  #carry(question: Question): void {
    const key = `q${++this.#asked}`;
    this.#questions.set(key, question);
    question.signal.addEventListener("abort", () => this.#questions.delete(key));
    // Questions that are sent together go to the client together.
    setImmediate(() => this.#interrupt?.());
  }

  #inputRequests(): Outcome {
    const open = [...this.#questions].map(([key, { method, params }]) => [key, { method, params }]);
    return { inputRequests: Object.fromEntries(open) };
  }

  /** Takes the answers that this request brings, and goes on until the result, or until there are open questions. */
  async proceed(exchange: Exchange): Promise<Outcome> {
    this.#exchange = exchange;
    for (const [key, response] of Object.entries(fieldsOf(exchange.params.inputResponses))) {
      if (!isObject(response)) continue;
      this.#questions.get(key)?.answer(response);
      this.#questions.delete(key);
    }
    const end = (): void => this.end();
    if (exchange.signal.aborted) end();
    exchange.signal.addEventListener("abort", end);
    try {
      return await new Promise((resolve, reject) => {
        this.#interrupt = () => {
          if (this.#questions.size > 0) resolve(this.#inputRequests());
        };
        this.#interrupt();
        this.#result.then((result) => resolve({ result }), reject);
      });
    } finally {
      exchange.signal.removeEventListener("abort", end);
    }
  }

  /** Passes on the questions that the backend still wants answered, once the client has done with this call. */
  finish(): void {
    this.#isOver = true;
    const open = [...this.#questions.values()];
    this.#questions.clear();
    for (const question of open) this.#place(question);
  }

  /** Cancels it at the backend. */
  end(): void {
    this.#ended.abort();
    this.finish();
  }
}

interface Parked {
  readonly state: string;
  readonly call: Call;
  readonly user: string;
  readonly timer: NodeJS.Timeout;
}

/** Calls that wait for a modern client to come back with its answers. Each state works once, and for its own user. */
export class ParkedCalls {
  readonly #capacity: number;
  readonly #byState = new Map<string, Parked>();
  readonly #byUser = new FairTable<Parked>();
  /** The calls that are running or parked. */
  readonly #byClient = new FairTable<Call>();

  constructor(capacity = MAX_PARKED) {
    this.#capacity = capacity;
  }

  async run(link: Link, exchange: Exchange): Promise<JsonObject> {
    const { party, params } = exchange;
    const state = params.requestState;
    const isOurs = typeof state === "string" && state.startsWith(STATE_PREFIX);
    const call = isOurs ? this.#resume(state, identify(link, exchange)) : this.#begin(link, exchange);
    const outcome = await call.proceed(exchange).catch((fault) => {
      this.#finish(call);
      throw fault;
    });
    if ("inputRequests" in outcome) {
      const requestState = this.#park(call, principalOf(party.access.caller));
      return { resultType: "input_required", ...outcome, requestState };
    }
    this.#finish(call);
    checkInputRequests(party.capabilities, outcome.result);
    return outcome.result;
  }

  #begin(link: Link, exchange: Exchange): Call {
    const client = clientOf(exchange);
    const call = new Call(link, exchange, () => [...this.#byClient.of(client)].filter((each) => each.link === link));
    this.#byClient.add(client, call);
    return call;
  }

  #finish(call: Call): void {
    this.#byClient.delete(call.client, call);
    call.finish();
  }

  #end(call: Call): void {
    this.#byClient.delete(call.client, call);
    call.end();
  }

  /** In a full table, the oldest call of a user who has more than an equal share gives way. */
  #makeRoom(user: string): boolean {
    if (this.#byUser.of(user).size >= MAX_PARKED_PER_USER) return false;
    if (this.#byState.size < this.#capacity) return true;
    const displaced = oldestOf(this.#byUser.overShare(user, this.#capacity)[0]);
    if (displaced) this.#end(this.#take(displaced));
    return displaced !== undefined;
  }

  #park(call: Call, user: string): string {
    if (!this.#makeRoom(user)) {
      this.#end(call);
      throw failure("too many calls are waiting for input");
    }
    const state = STATE_PREFIX + randomSecret();
    const timer = setTimeout(() => this.#end(this.#take(parked)), WAIT_MS).unref();
    const parked: Parked = { state, call, user, timer };
    this.#byState.set(state, parked);
    this.#byUser.add(user, parked);
    return state;
  }

  #resume(state: string, identity: string): Call {
    const parked = this.#byState.get(state);
    if (parked?.call.identity !== identity) throw invalidParams("requestState is unknown, used or expired");
    return this.#take(parked);
  }

  #take(parked: Parked): Call {
    clearTimeout(parked.timer);
    this.#byState.delete(parked.state);
    this.#byUser.delete(parked.user, parked);
    return parked.call;
  }

  /** Cancels every parked call at its backend. Returns how many there were. */
  endAll(): number {
    const all = [...this.#byState.values()];
    for (const parked of all) this.#end(this.#take(parked));
    return all.length;
  }
}
