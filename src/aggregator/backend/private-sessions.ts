import type { BackendSession } from "./backend-session.js";

interface Entry {
  readonly key: string;
  readonly user: string;
  readonly backendSession: BackendSession;
}

/** Those that nobody would miss come first, and of equals the one that was used least lately. */
function cheapestToClose(entries: Iterable<Entry>): Entry | undefined {
  let least: Entry | undefined;
  for (const entry of entries) {
    const order = least
      ? entry.backendSession.closingCost - least.backendSession.closingCost ||
        entry.backendSession.usedAt - least.backendSession.usedAt
      : -1;
    if (order < 0) least = entry;
  }
  return least;
}

/** The links of one backend that belong to a user or a session. When there are too many, users share them evenly. */
export class PrivateSessions {
  readonly #byKey = new Map<string, Entry>();
  readonly #byUser = new Map<string, Set<Entry>>();

  get(key: string): BackendSession | undefined {
    return this.#byKey.get(key)?.backendSession;
  }

  all(): BackendSession[] {
    return [...this.#byKey.values()].map(({ backendSession }) => backendSession);
  }

  latestOf(user: string): BackendSession | undefined {
    return [...(this.#byUser.get(user) ?? [])].at(-1)?.backendSession;
  }

  /** The link to give up for another of this user's. One user's new links never cost another a fair share. */
  #spare(user: string): Entry | undefined {
    const own = this.#byUser.get(user) ?? new Set<Entry>();
    let largest = own;
    for (const entries of this.#byUser.values()) if (entries.size > largest.size) largest = entries;
    const hasTooMany = largest.size > own.size + 1;
    if (hasTooMany && own.size === 0) return cheapestToClose(largest);
    const others = hasTooMany ? [...largest] : [];
    const spare = cheapestToClose(
      own.size > 0
        ? [...own, ...others.filter(({ backendSession }) => backendSession.closingCost === 0)]
        : this.#byKey.values(),
    );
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

  async #remove(entry: Entry): Promise<void> {
    const own = this.#byUser.get(entry.user);
    own?.delete(entry);
    if (own?.size === 0) this.#byUser.delete(entry.user);
    this.#byKey.delete(entry.key);
    await entry.backendSession.close();
  }

  async removeWhere(isDone: (backendSession: BackendSession) => boolean): Promise<void> {
    const done = [...this.#byKey.values()].filter(({ backendSession }) => isDone(backendSession));
    await Promise.all(done.map((entry) => this.#remove(entry)));
  }
}
