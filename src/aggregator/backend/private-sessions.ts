import { type BackendSession, CLOSING_COST } from "./backend-session.js";

interface Entry {
  readonly key: string;
  readonly user: string;
  readonly backendSession: BackendSession;
}

/** The lower closing cost comes first, and of equals the one that was used least lately. */
function isCheaperToClose(a: BackendSession, b: BackendSession): boolean {
  if (a.closingCost !== b.closingCost) return a.closingCost < b.closingCost;
  return a.usedAt < b.usedAt;
}

function cheapestToClose(entries: Iterable<Entry>): Entry | undefined {
  let cheapest: Entry | undefined;
  for (const entry of entries) {
    if (!cheapest || isCheaperToClose(entry.backendSession, cheapest.backendSession)) cheapest = entry;
  }
  return cheapest;
}

/**
 * One backend's sessions that belong to a user or a client session. When there are too many, users share them evenly.
 */
export class PrivateSessions {
  readonly #byKey = new Map<string, Entry>();
  readonly #byUser = new Map<string, Set<Entry>>();

  get size(): number {
    return this.#byKey.size;
  }

  get(key: string): BackendSession | undefined {
    return this.#byKey.get(key)?.backendSession;
  }

  all(): BackendSession[] {
    return [...this.#byKey.values()].map(({ backendSession }) => backendSession);
  }

  keys(): string[] {
    return [...this.#byKey.keys()];
  }

  latestOf(user: string): BackendSession | undefined {
    return [...(this.#byUser.get(user) ?? [])].at(-1)?.backendSession;
  }

  /** The session to give up for another of this user's. One user's new sessions never cost another a fair share. */
  #spare(user: string): Entry | undefined {
    const own = this.#byUser.get(user) ?? new Set<Entry>();
    let largest = own;
    for (const entries of this.#byUser.values()) if (entries.size > largest.size) largest = entries;
    const hasTooMany = largest.size > own.size + 1;
    if (hasTooMany && own.size === 0) return cheapestToClose(largest);
    const others = hasTooMany ? [...largest] : [];
    const unusedOfOthers = others.filter(({ backendSession }) => backendSession.closingCost === CLOSING_COST.nothing);
    const spare = cheapestToClose(own.size > 0 ? [...own, ...unusedOfOthers] : this.#byKey.values());
    return spare?.backendSession.isBusy ? undefined : spare;
  }

  /** False if there is no room, and none can be made. */
  makeRoom(user: string, max: number): boolean {
    if (this.#byKey.size < max) return true;
    const spare = this.#spare(user);
    if (spare) void this.#remove(spare);
    return spare !== undefined;
  }

  add(key: string, user: string, backendSession: BackendSession): void {
    const entry = { key, user, backendSession };
    this.#byKey.set(key, entry);
    this.#byUser.set(user, (this.#byUser.get(user) ?? new Set()).add(entry));
  }

  /** Takes a session out of the table, and leaves it open. */
  detach(key: string): void {
    const entry = this.#byKey.get(key);
    if (!entry) return;
    const own = this.#byUser.get(entry.user);
    own?.delete(entry);
    if (own?.size === 0) this.#byUser.delete(entry.user);
    this.#byKey.delete(entry.key);
  }

  async #remove(entry: Entry): Promise<void> {
    this.detach(entry.key);
    await entry.backendSession.close();
  }

  async removeWhere(isDone: (backendSession: BackendSession) => boolean): Promise<void> {
    const done = [...this.#byKey.values()].filter(({ backendSession }) => isDone(backendSession));
    await Promise.all(done.map((entry) => this.#remove(entry)));
  }
}
