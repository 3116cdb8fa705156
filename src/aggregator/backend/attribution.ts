import { principalOf } from "../../identity/provider.js";
import type { Fields } from "../../jsonrpc/inspect.js";
import type { Party } from "../exchange.js";
import { fieldsOf, META } from "../protocol.js";

/** How long a call that was given up on may still be the cause of a request. */
const AFTERMATH_MS = 10_000;

export interface Call {
  readonly party?: Party | undefined;
  readonly params: Fields;
}

const userOf = ({ access }: Party): string => principalOf(access.caller);

/** Says whose a backend's message is, where the transport does not. Where that cannot be known, it is nobody's. */
export class Attribution {
  readonly #sole: Party | undefined;
  readonly #abandoned = new Map<string, number>();
  /** The latest caller, for as long as the connection has had only one user. */
  #onlyUser: Party | "several" | undefined;

  /** `sole`: the session that has the connection to itself. */
  constructor(sole: Party | undefined) {
    this.#sole = sole;
  }

  began(party: Party): void {
    const same = this.#onlyUser !== "several" && (!this.#onlyUser || userOf(this.#onlyUser) === userOf(party));
    this.#onlyUser = same ? party : "several";
  }

  abandoned(party: Party): void {
    this.#forgetOld();
    this.#abandoned.set(userOf(party), Date.now());
  }

  #forgetOld(): void {
    for (const [user, at] of this.#abandoned) if (Date.now() - at > AFTERMATH_MS) this.#abandoned.delete(user);
  }

  /** A server asks only in the course of a call, so a request is one client's if all the calls under way are. */
  ofRequest<C extends Call>(params: Fields, running: readonly C[]): C | Call | undefined {
    const { taskId } = fieldsOf(fieldsOf(params._meta)[META.relatedTask]);
    const calls = running.filter((call) => call.party && (taskId === undefined || call.params.taskId === taskId));
    const latest = calls.at(-1);
    if (!latest?.party) return this.#sole && { party: this.#sole, params: {} };
    this.#forgetOld();
    const [user, { session }] = [userOf(latest.party), latest.party];
    const isAlone = calls.every(({ party }) => party && userOf(party) === user && party.session === session);
    return isAlone && [...this.#abandoned.keys()].every((other) => other === user) ? latest : undefined;
  }

  /** A server may log at any time about any call that it has had. */
  ofNotification(running: readonly Call[]): Party | undefined {
    if (this.#onlyUser === "several") return undefined;
    return running.findLast(({ party }) => party)?.party ?? this.#sole ?? this.#onlyUser;
  }
}
