import type { Snapshot } from "../decision/snapshot.js";
import type { Logger } from "../telemetry/log.js";

/** Looks after users' stored accounts, and all else that is stored encrypted, in the background after each load. */
export class AccountUpkeep {
  readonly #log: Logger;
  #running: Promise<void> | undefined;
  #superseded = new AbortController();

  constructor(log: Logger) {
    this.#log = log;
  }

  follow(snapshot: Snapshot): void {
    if (!snapshot.ownTokens) return;
    this.#superseded.abort();
    this.#superseded = new AbortController();
    this.#running = this.#run(this.#running, snapshot, this.#superseded.signal);
  }

  async #run(previous: Promise<void> | undefined, snapshot: Snapshot, signal: AbortSignal): Promise<void> {
    await previous;
    try {
      const { issuerOf } = await import("../oauth/context.js");
      const { maintainAccounts } = await import("../oauth/accounts/upkeep.js");
      const issuer = issuerOf(snapshot);
      const counts = issuer && (await maintainAccounts(issuer, signal));
      if (counts?.removed || counts?.reencrypted) this.#log.info(counts, "users' accounts are up to date");
    } catch (fault) {
      if (signal.aborted) return;
      this.#log.warn({ cause: (fault as Error).message }, "users' accounts were not brought up to date; reload");
    }
    if (!snapshot.ownTokens?.keys.areSeveral) return;
    const { keepResealing } = await import("./reseal.js");
    await keepResealing(snapshot, this.#log, signal);
  }

  /** Also waits for the refreshes that are under way. */
  async stop(): Promise<void> {
    if (!this.#running) return;
    this.#superseded.abort();
    await this.#running;
    await (await import("../oauth/accounts/held-account.js")).settleAccounts();
  }
}
