import type { Link } from "./backend-session.js";

interface Entry {
  readonly key: string;
  readonly user: string;
  readonly link: Link;
}

/** Those that nobody would miss come first, and of equals the one that was used least lately. */
function leastMissed(entries: Iterable<Entry>): Entry | undefined {
  let least: Entry | undefined;
  for (const entry of entries) {
    const order = least ? entry.link.need - least.link.need || entry.link.usedAt - least.link.usedAt : -1;
    if (order < 0) least = entry;
  }
  return least;
}

/** The links of one backend that belong to a user or a session. When there are too many, users share them evenly. */
export class PrivateLinks {
  readonly #byKey = new Map<string, Entry>();
  readonly #byUser = new Map<string, Set<Entry>>();

  get(key: string): Link | undefined {
    return this.#byKey.get(key)?.link;
  }

  all(): Link[] {
    return [...this.#byKey.values()].map(({ link }) => link);
  }

  latestOf(user: string): Link | undefined {
    return [...(this.#byUser.get(user) ?? [])].at(-1)?.link;
  }

  /** The link to give up for another of this user's. One user's new links never cost another a fair share. */
  #spare(user: string): Entry | undefined {
    const own = this.#byUser.get(user) ?? new Set<Entry>();
    let largest = own;
    for (const entries of this.#byUser.values()) if (entries.size > largest.size) largest = entries;
    const hasTooMany = largest.size > own.size + 1;
    if (hasTooMany && own.size === 0) return leastMissed(largest);
    const others = hasTooMany ? [...largest] : [];
    const spare = leastMissed(
      own.size > 0 ? [...own, ...others.filter(({ link }) => link.need === 0)] : this.#byKey.values(),
    );
    return spare?.link.isBusy ? undefined : spare;
  }

  /** False if there is no room, and none can be made. */
  makeRoom(user: string, max: number): boolean {
    if (this.#byKey.size < max) return true;
    const spare = this.#spare(user);
    if (spare) void this.#remove(spare);
    return spare !== undefined;
  }

  add(key: string, user: string, link: Link): void {
    const entry = { key, user, link };
    this.#byKey.set(key, entry);
    this.#byUser.set(user, (this.#byUser.get(user) ?? new Set()).add(entry));
  }

  async #remove(entry: Entry): Promise<void> {
    const own = this.#byUser.get(entry.user);
    own?.delete(entry);
    if (own?.size === 0) this.#byUser.delete(entry.user);
    this.#byKey.delete(entry.key);
    await entry.link.close();
  }

  async removeWhere(isDone: (link: Link) => boolean): Promise<void> {
    const done = [...this.#byKey.values()].filter(({ link }) => isDone(link));
    await Promise.all(done.map((entry) => this.#remove(entry)));
  }
}
