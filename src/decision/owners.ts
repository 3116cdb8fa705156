import { andThen, type MaybePromise } from "../base/maybe-promise.js";
import type { Bindings, ClaimResult, Holding } from "../store/bindings.js";

/** Who is asking, at which endpoint of a direct route's server. */
export interface Asker {
  readonly principal: string;
  readonly server: string;
  readonly endpoint: string;
  /** The host and route by which the request came in. Two of them may be behind two proxies. */
  readonly entrance: string;
}

export interface Session {
  readonly id: string;
  readonly place: "header" | "query";
}

const nameOf = (...parts: string[]): string => JSON.stringify(parts);

/** What the first of these knows. */
function firstKnown(lookups: readonly (() => MaybePromise<Holding>)[]): MaybePromise<Holding> {
  let holding: MaybePromise<Holding> = "unknown";
  for (const lookup of lookups)
    holding = andThen<Holding, Holding>(holding, (known) => (known === "unknown" ? lookup() : known));
  return holding;
}

/**
 * Whose the sessions and tasks of direct routes are, for one principal. The server's answer says so, where the list
 * filter has seen it. Only where none can be seen does it count who asked first. Each method rejects if it cannot be told.
 */
export class Owners {
  readonly #bindings: Bindings;
  readonly #asker: Asker;

  constructor(bindings: Bindings, asker: Asker) {
    this.#bindings = bindings;
    this.#asker = asker;
  }

  #holding(name: string): MaybePromise<Holding> {
    return this.#bindings.holding(name, this.#asker.principal);
  }

  #assign(name: string, lasting = false): MaybePromise<unknown> {
    return this.#bindings.assign(name, this.#asker.principal, lasting);
  }

  /** The stream of 2024-11-05 hands out a session that is used at another endpoint, so that one is the whole server's. */
  #sessionName({ id, place }: Session): string {
    const { server, endpoint } = this.#asker;
    return nameOf(server, "given session", place === "header" ? endpoint : "", id);
  }

  sessionGiven(session: Session): MaybePromise<unknown> {
    return this.#assign(this.#sessionName(session));
  }

  claimSession(session: Session): MaybePromise<ClaimResult> {
    const { server, principal } = this.#asker;
    return andThen(this.#holding(this.#sessionName(session)), (holding) =>
      holding === "unknown" ? this.#bindings.claim(nameOf(server, "foreign_session", session.id), principal) : holding,
    );
  }

  #taskName(id: string, session = ""): string {
    return nameOf(this.#asker.server, "given task", session || this.#asker.endpoint, id);
  }

  /** Some servers number the tasks of each session from one. A session that the caller has made up does not count. */
  #inSession<T>(session: Session | undefined, work: (name: string) => MaybePromise<T>, otherwise: T): MaybePromise<T> {
    if (!session) return otherwise;
    const name = this.#sessionName(session);
    return andThen(this.#holding(name), (holding) => (holding === "owned" ? work(name) : otherwise));
  }

  taskGiven(id: string, session: Session | undefined): MaybePromise<unknown> {
    const atEndpoint = this.#assign(this.#taskName(id), true);
    const inSession = this.#inSession(session, (name) => this.#assign(this.#taskName(id, name)), undefined);
    return andThen(atEndpoint, () => inSession);
  }

  /** Whether the server has given the task to this principal, to another, or to nobody that is known. */
  task(id: string, session: Session | undefined): MaybePromise<Holding> {
    const inSession = (): MaybePromise<Holding> =>
      this.#inSession(session, (name) => this.#holding(this.#taskName(id, name)), "unknown");
    const atEndpoint = (): MaybePromise<Holding> => this.#holding(this.#taskName(id));
    // Version 1 of the keys in Redis has this name too, for a task of any endpoint.
    const atServer = (): MaybePromise<Holding> => this.#holding(nameOf(this.#asker.server, "foreign_task", id));
    // A session in the query may be another endpoint's.
    return firstKnown(
      session?.place === "header" ? [inSession, atEndpoint, atServer] : [atEndpoint, inSession, atServer],
    );
  }

  #signName(sign: "started" | "seen"): string {
    return nameOf(this.#asker.server, `task ${sign}`, this.#asker.entrance, this.#asker.principal);
  }

  /** `started`: Check has allowed a request that may start a task. `seen`: the list filter has had the answer to one. */
  noteTask(sign: "started" | "seen"): MaybePromise<unknown> {
    const name = this.#signName(sign);
    return andThen(this.#holding(name), (holding) => (holding === "owned" ? undefined : this.#assign(name, true)));
  }

  /** `unseen`: the principal may have tasks here that no filter has told of. */
  tasksHere(): MaybePromise<"none" | "seen" | "unseen"> {
    return andThen(this.#holding(this.#signName("seen")), (seen) => {
      if (seen === "owned") return "seen";
      return andThen(this.#holding(this.#signName("started")), (started) => (started === "owned" ? "unseen" : "none"));
    });
  }

  /** For a task whose owner no answer has shown. */
  claimTask(id: string): MaybePromise<ClaimResult> {
    const { server, endpoint, principal } = this.#asker;
    return this.#bindings.claim(nameOf(server, "asked task", endpoint, id), principal);
  }
}
