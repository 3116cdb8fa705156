import type { Session } from "./session.js";

export interface SessionLimits {
  readonly maxSessions: number;
  readonly maxSessionsPerUser: number;
  readonly sessionIdleSeconds: number;
}

const SWEEP_INTERVAL_MS = 2000;

/** A stream is not checked again, so it is ended here once the login or personal token of its latest request is. */
function isRevoked({ access: { caller, snapshot } }: Session): boolean {
  const id = caller.grantId ?? caller.tokenId;
  return id !== undefined && snapshot.ownTokens?.store.revocations.revokedAt(id) !== undefined;
}

/** The open sessions, bounded. One user's sessions never push out another's. */
export class Sessions {
  readonly #byId = new Map<string, Session>();
  readonly #limits: () => SessionLimits;
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_INTERVAL_MS).unref();

  constructor(limits: () => SessionLimits) {
    this.#limits = limits;
  }

  #isIdle({ open, usedAt }: Session): boolean {
    return open === 0 && Date.now() - usedAt >= this.#limits().sessionIdleSeconds * 1000;
  }

  #sweep(): void {
    for (const session of this.#byId.values()) if (this.#isIdle(session) || isRevoked(session)) session.close();
  }

  get(id: string): Session | undefined {
    const session = this.#byId.get(id);
    return session && !this.#isIdle(session) ? session : undefined;
  }

  all(): Iterable<Session> {
    return this.#byId.values();
  }

  /** False when there is no room. A user at the cap loses the session that was used least lately. */
  add(session: Session): boolean {
    const { maxSessions, maxSessionsPerUser } = this.#limits();
    const own = [...this.#byId.values()].filter(({ principal }) => principal === session.principal);
    if (own.length >= maxSessionsPerUser) {
      const [stalest] = own.sort((a, b) => Math.sign(a.open) - Math.sign(b.open) || a.usedAt - b.usedAt);
      stalest?.close();
    }
    if (this.#byId.size >= maxSessions) this.#sweep();
    if (this.#byId.size >= maxSessions) return false;
    this.#byId.set(session.id, session);
    session.holds.set("place", () => this.#byId.delete(session.id));
    return true;
  }

  close(): void {
    clearInterval(this.#sweeper);
    for (const session of this.#byId.values()) session.close();
  }
}
