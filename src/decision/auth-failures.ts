import { LRUCache } from "lru-cache";

const WINDOW_MS = 60_000;

/** Failed authentications by address, in this process. Strangers choose the keys, so the table is bounded. */
export class AuthFailures {
  readonly #windows = new LRUCache<string, { count: number; endsAt: number }>({ max: 20_000 });

  /** Counts one. Gives 0 while the address is within the limit, else the seconds until its minute ends. */
  add(address: string, limit: number): number {
    const now = Date.now();
    let window = this.#windows.get(address);
    if (!window || now >= window.endsAt) {
      window = { count: 0, endsAt: now + WINDOW_MS };
      this.#windows.set(address, window);
    }
    return ++window.count > limit ? Math.ceil((window.endsAt - now) / 1000) : 0;
  }
}
