import { HOUR_MS } from "../base/duration.js";
import { andThen, type MaybePromise } from "../base/maybe-promise.js";
import type { Bindings, ClaimResult, Holding } from "../store/bindings.js";

/** Who is asking, at which endpoint of a direct route's server. */
export interface Asker {
  readonly principal: string;
  readonly server: string;
  readonly endpoint: string;
  /** The proxy and the route by which the request came in. One proxy may have the list filter, and the next not. */
  readonly proxy: string;
}

export interface Session {
  readonly id: string;
  readonly place: "header" | "query";
}

const DAY_MS = 24 * HOUR_MS;
/** Owns the signs that proxies have a filter. No principal is written so. */
const FILTERS = "filters";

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

  wasSessionGiven(session: Session): MaybePromise<boolean> {
    return this.#inSession(session, () => true, false);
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

  get #startedName(): string {
    return nameOf(this.#asker.server, "has started a task", this.#asker.principal);
  }

  noteStarted(): MaybePromise<unknown> {
    const name = this.#startedName;
    return andThen(this.#holding(name), (holding) => (holding === "owned" ? undefined : this.#assign(name, true)));
  }

  hasStarted(): MaybePromise<boolean> {
    return andThen(this.#holding(this.#startedName), (holding) => holding === "owned");
  }

  /** It has the day in it, so that a filter which is taken away is not believed in for ever. */
  #filterName(daysAgo: number): string {
    return nameOf("filter", this.#asker.proxy, String(Math.floor(Date.now() / DAY_MS) - daysAgo));
  }

  noteFilter(lasting: boolean): MaybePromise<unknown> {
    const name = this.#filterName(0);
    return andThen(this.#bindings.holding(name, FILTERS), (holding) =>
      holding === "owned" && !lasting ? undefined : this.#bindings.assign(name, FILTERS, lasting),
    );
  }

  /** Whether the list filter has lately had an answer on this route of this proxy. */
  hasFilter(): MaybePromise<boolean> {
    const days = [0, 1].map((daysAgo) => () => this.#bindings.holding(this.#filterName(daysAgo), FILTERS));
    return andThen(firstKnown(days), (holding) => holding === "owned");
  }

  /** For a task whose owner no answer has shown. */
  claimTask(id: string): MaybePromise<ClaimResult> {
    const { server, endpoint, principal } = this.#asker;
    return this.#bindings.claim(nameOf(server, "asked task", endpoint, id), principal);
  }
}
