import { isDeepStrictEqual } from "node:util";
import { expiryOf, type RecheckFailure, recheckIdentity } from "../../decision/recheck-identity.js";
import type { Snapshot } from "../../decision/snapshot.js";
import type { Identity } from "../../identity/provider.js";
import { stringifyExact } from "../../jsonrpc/exact-numbers.js";
import type { Access } from "../access.js";
import type { Message } from "../protocol/rpc.js";
import type { ResponseWriter } from "./response-writer.js";

const MAX_MISSED_CHARS = 32_768;

const hasSameRights = (a: Identity, b: Identity): boolean =>
  isDeepStrictEqual([a.roles, a.heldTo, a.scopes, a.workload || ""], [b.roles, b.heldTo, b.scopes, b.workload || ""]);

/** The response that carries what belongs to no request, and the credential under which it may. */
export class SessionStream {
  readonly writer: ResponseWriter;
  readonly #current: () => Snapshot;
  #access: Access;
  /** The longest-lived credential that the session has shown since the stream opened. */
  #successor: Access | undefined;

  constructor(writer: ResponseWriter, access: Access, current: () => Snapshot) {
    this.writer = writer;
    this.#access = access;
    this.#current = current;
  }

  get access(): Access {
    return this.#access;
  }

  /** Notes the credential of a later request in the session. */
  offer(access: Access): void {
    // The stream stays on its own connection, so it cannot take on another workload's rights.
    if ((access.caller.workload || "") !== (this.#access.caller.workload || "")) return;
    if (!this.#successor || expiryOf(access.caller) >= expiryOf(this.#successor.caller)) this.#successor = access;
  }

  /**
   * Why the stream may not be written to now, if it may not. Only expiry passes it on to a later credential: whoever
   * reads it may hold nothing but the one that was revoked.
   */
  recheck(): RecheckFailure | undefined {
    const current = this.#current();
    const ofSuccessor = this.#successor && recheckIdentity(this.#successor, current);
    if (ofSuccessor && ofSuccessor !== "unverifiable") this.#successor = undefined;
    const failure = recheckIdentity(this.#access, current);
    if (failure !== "expired" || !this.#successor) return failure;
    this.#access = this.#successor;
    this.#successor = undefined;
    return ofSuccessor;
  }
}

/** Changes that were announced while a session's stream could not carry them. Each is kept once, within a bound. */
export class MissedChanges {
  readonly #changes = new Map<string, { message: Message; allowedTo: Identity }>();
  #chars = 0;

  keep(message: Message, allowedTo: Identity): void {
    const key = stringifyExact(message);
    if (this.#changes.has(key) || this.#chars + key.length > MAX_MISSED_CHARS) return;
    this.#chars += key.length;
    this.#changes.set(key, { message, allowedTo });
  }

  /** Empties it. An update names a resource, so it goes only to a caller with the rights for which it was allowed. */
  takeFor(caller: Identity): Message[] {
    const due = [...this.#changes.values()].filter(
      ({ message, allowedTo }) => message.method?.endsWith("/list_changed") || hasSameRights(allowedTo, caller),
    );
    this.#changes.clear();
    this.#chars = 0;
    return due.map(({ message }) => message);
  }
}
