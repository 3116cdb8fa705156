import type { Snapshot } from "../../decision/snapshot.js";
import type { UserRecord } from "../../store/users.js";
import type { TokenEvent } from "../../telemetry/log-fields.js";
import { type Issuer, issuerOf } from "../context.js";
import { latestLoginOf, nextRecheckAt } from "./latest-login.js";
import { recheckUser } from "./recheck-user.js";

const PAUSE_MS = 250;
const MAX_CONCURRENT = 64;

/** Whether the user has a console session or a personal token. */
async function hasSessionOrPersonalToken(issuer: Issuer, user: UserRecord): Promise<boolean> {
  const { users, personalTokens } = issuer.store;
  if (Date.now() < (latestLoginOf(issuer, user)?.sessionUntil ?? 0)) return true;
  const filter = { issuer: user.issuer, subject: await users.subjectsOf(user) };
  return (await personalTokens.list(filter, { limit: 1 })).length > 0;
}

/** Asks providers, in the background, about the users whose access no client's refresh would end. */
export class RecheckScheduler {
  readonly #current: () => Snapshot;
  readonly #record: (event: TokenEvent) => void;
  readonly #inFlight = new Set<Promise<unknown>>();
  #timer: NodeJS.Timeout | undefined;
  #round: Promise<unknown> = Promise.resolve();
  #isStopped = false;

  constructor(current: () => Snapshot, record: (event: TokenEvent) => void) {
    this.#current = current;
    this.#record = record;
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isStopped) return;
    this.#timer = setTimeout(() => {
      // The store's own maintenance reports an outage of the store.
      const round = this.#startDue().catch(() => undefined);
      this.#round = round.then(() => this.#schedule());
    }, PAUSE_MS).unref();
  }

  /** It waits for no answer, so a slow one holds nobody else up. */
  async #startDue(): Promise<void> {
    const issuer = issuerOf(this.#current());
    const room = MAX_CONCURRENT - this.#inFlight.size;
    if (!issuer || issuer.config.upstreams.length === 0 || room === 0) return;
    for (const user of await issuer.store.users.takeDue(room, nextRecheckAt(issuer.config))) {
      const recheck: Promise<unknown> = this.#recheck(issuer, user)
        .catch(() => undefined)
        .then(() => this.#inFlight.delete(recheck));
      this.#inFlight.add(recheck);
    }
  }

  async #recheck(issuer: Issuer, user: UserRecord): Promise<void> {
    const { users } = issuer.store;
    if (!(await hasSessionOrPersonalToken(issuer, user))) {
      await users.scheduleRecheck(user, undefined);
      // A token or a session may have been made in between.
      if (await hasSessionOrPersonalToken(issuer, (await users.find(user)) ?? user))
        await users.scheduleRecheck(user, Date.now());
      return;
    }
    if ((await recheckUser(issuer, user.subject)) !== "refused") return;
    const who = { endpoint: "recheck", peer: "", requestId: undefined, subject: user.subject };
    this.#record({ ...who, result: "access_denied", revoked: true, cause: "the provider has turned the user away" });
  }

  /** Waits for the answers that are on their way, since each replaces a refresh token that works once. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await this.#round;
    await Promise.all(this.#inFlight);
  }
}
