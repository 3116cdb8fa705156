import { andThen, attempt, type MaybePromise } from "../../base/maybe-promise.js";
import { parseVerbatim, stringifyExact } from "../../jsonrpc/exact-numbers.js";
import { denialResponse } from "../denial-response.js";
import type { Snapshot } from "../snapshot.js";
import type { Deny } from "../types.js";
import { AnswerOwners } from "./answer-owners.js";
import type { ListRequest } from "./list-request.js";
import { ShownMessages } from "./shown-messages.js";

/** Hears of each list that was filtered, or of why one could not be. */
export type ListObserver = (server: string, fault?: string) => void;

/** Stands in for a notification where a message has to be given. Clients pass over one that they do not know. */
const NO_NEWS = { jsonrpc: "2.0", method: "notifications/mcp-authz/withheld" };

/** What could not be noted or looked up is nobody's, and the outage is reported where it is watched. */
const settled = (work: () => MaybePromise<unknown>): MaybePromise<unknown> => attempt(work, () => undefined);

/** One response on a direct route. It learns what the server gives to the caller, and takes out what they may not have. */
export class ListFilter {
  readonly #request: ListRequest;
  /** A stream may outlast the configuration under which it began. */
  readonly #current: () => Snapshot;
  readonly #observer: ListObserver;
  readonly #owners: AnswerOwners;

  constructor(request: ListRequest, current: () => Snapshot, observer: ListObserver) {
    this.#request = request;
    this.#current = current;
    this.#observer = observer;
    this.#owners = new AnswerOwners(request, current());
  }

  /** Takes note of the response's headers. */
  head(header: (name: string) => string | undefined): MaybePromise<unknown> {
    return settled(() => this.#owners.head(header));
  }

  /** See `AnswerOwners`. */
  isSessionStream(): MaybePromise<boolean> {
    return attempt(
      () => this.#owners.isSessionStream(),
      () => false,
    );
  }

  /** Takes note of an `endpoint` event. */
  endpoint(url: string): MaybePromise<unknown> {
    return settled(() => this.#owners.endpoint(url));
  }

  /**
   * A message or a batch, as JSON text. It is the same text where nothing is filtered, and nothing where all is. Throws
   * where it is not JSON.
   */
  text(json: string): MaybePromise<string | undefined> {
    const value = parseVerbatim(json);
    const ownTasks = new Set<unknown>();
    return andThen(
      settled(() => this.#owners.read([value].flat(), ownTasks)),
      () => {
        const shown = this.#shown(value, ownTasks);
        if (shown === undefined) return undefined;
        return shown === value ? json : stringifyExact(shown);
      },
    );
  }

  /** The same for a parsed message, at once. A task is left out if its owner would have to be asked of Redis. */
  message(message: unknown): unknown {
    const ownTasks = new Set<unknown>();
    void settled(() => this.#owners.read([message].flat(), ownTasks));
    return this.#shown(message, ownTasks) ?? NO_NEWS;
  }

  #shown(value: unknown, ownTasks: ReadonlySet<unknown>): unknown {
    const messages = new ShownMessages(this.#request, this.#current(), ownTasks);
    const members: unknown[] = [value].flat();
    const shown = members.map((member) => messages.of(member));
    if (messages.hasFiltered) this.#observer(this.#request.server);
    if (shown.every((member, index) => member === members[index])) return value;
    return Array.isArray(value) ? shown.filter((member) => member !== undefined) : shown[0];
  }

  /** What the client gets in place of a response that cannot be filtered. */
  refusal(cause: string): Deny {
    const { server, requestIds, corsHeaders } = this.#request;
    this.#observer(server, cause);
    const message = `the server's list cannot be filtered: ${cause}`;
    return denialResponse({ reason: "list_unfilterable", message }, { requestIds, headers: corsHeaders });
  }
}
