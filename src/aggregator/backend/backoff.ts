const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 30_000;

/** Spaces out the attempts to start a backend that keeps failing. The first failure costs no wait. */
export class Backoff {
  #failures = 0;
  #failedAt = 0;

  failed(): void {
    if (Date.now() - this.#failedAt > 4 * LONGEST_WAIT_MS) this.#failures = 0;
    this.#failures++;
    this.#failedAt = Date.now();
  }

  worked(): void {
    this.#failures = 0;
  }

  get waitMs(): number {
    if (this.#failures < 2) return 0;
    return Math.max(
      0,
      this.#failedAt + Math.min(FIRST_WAIT_MS * 2 ** (this.#failures - 2), LONGEST_WAIT_MS) - Date.now(),
    );
  }
}
