import { FairTable } from "../fair-table.js";
import type { RpcError } from "../protocol/rpc.js";
import { DISPLACED } from "./end-errors.js";
import type { HttpSession } from "./http-session.js";

export interface SessionLimits {
  readonly maxSessions: number;
  readonly maxSessionsPerUser: number;
  readonly sessionIdleSeconds: number;
}

type Filter = (session: HttpSession) => boolean;

const isUnconnected: Filter = ({ open, running }) => open === 0 && running.size === 0;
const hasNoCall: Filter = ({ running }) => running.size === 0;

function stalest(sessions: Iterable<HttpSession>, filter: Filter = () => true): HttpSession | undefined {
  let found: HttpSession | undefined;
  for (const session of sessions) if (filter(session) && (!found || session.usedAt < found.usedAt)) found = session;
  return found;
}

/** The open sessions, bounded. A user loses one to another only while holding more than an equal share. */
export class SessionTable {
  readonly #byId = new Map<string, HttpSession>();
  readonly #byUser = new FairTable<HttpSession>();
  readonly #limits: () => SessionLimits;

  constructor(limits: () => SessionLimits) {
    this.#limits = limits;
  }

  #hasTimedOut(session: HttpSession): boolean {
    return isUnconnected(session) && Date.now() - session.usedAt >= this.#limits().sessionIdleSeconds * 1000;
  }

  /** Ends the sessions that have been idle for too long, and what has outlived its credential. */
  sweep(): void {
    for (const session of this.#byId.values()) {
      if (this.#hasTimedOut(session)) session.close();
      else session.recheck();
    }
  }

  get(id: string): HttpSession | undefined {
    const session = this.#byId.get(id);
    return session && !this.#hasTimedOut(session) ? session : undefined;
  }

  all(): Iterable<HttpSession> {
    return this.#byId.values();
  }

  /** In a full table, one with nothing open goes before one with a stream, and one with a call under way never does. */
  #dispensable(user: string, capacity: number): HttpSession | undefined {
    const holders = this.#byUser.overShare(user, capacity);
    for (const filter of [isUnconnected, hasNoCall]) {
      for (const sessions of holders) {
        const found = stalest(sessions, filter);
        if (found) return found;
      }
    }
    return stalest(this.#byUser.of(user), isUnconnected);
  }

  /** False when there is no room, and none can be made. */
  add(session: HttpSession): boolean {
    const { maxSessions, maxSessionsPerUser } = this.#limits();
    const { id, principal } = session;
    const own = this.#byUser.of(principal);
    if (own.size >= maxSessionsPerUser) {
      const displaced = stalest(own, isUnconnected) ?? stalest(own, hasNoCall) ?? stalest(own);
      displaced?.close(DISPLACED);
    } else if (this.#byId.size >= maxSessions) {
      const displaced = this.#dispensable(principal, maxSessions);
      if (!displaced) return false;
      displaced.close(DISPLACED);
    }
    this.#byId.set(id, session);
    this.#byUser.add(principal, session);
    session.cleanups.set("place", () => {
      this.#byId.delete(id);
      this.#byUser.delete(principal, session);
    });
    return true;
  }

  close(cause: RpcError): void {
    for (const session of this.#byId.values()) session.close(cause);
  }
}
