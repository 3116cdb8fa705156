import type { Client } from "pg";
import { Session } from "./session.js";

interface Limits {
  readonly maxConnections: number;
  readonly timeoutMs: number;
  readonly lifetimeMs: number;
}

interface Waiter {
  resolve(session: Session): void;
  reject(fault: unknown): void;
}

/** Hands out only connections that are young, outside any transaction, and have answered all that they were asked. */
export class Pool {
  readonly #connect: () => Promise<Client>;
  readonly #limits: Limits;
  readonly #idle = new Set<Session>();
  readonly #busy = new Set<Session>();
  readonly #waiting = new Set<Waiter>();
  #connecting = 0;
  #onDrained: (() => void) | undefined;

  constructor(connect: () => Promise<Client>, limits: Limits) {
    this.#connect = connect;
    this.#limits = limits;
  }

  acquire(): Promise<Session> {
    if (this.#onDrained) return Promise.reject(new Error("the store is closed"));
    let timer: NodeJS.Timeout;
    return new Promise<Session>((resolve, reject) => {
      const waiter = { resolve, reject };
      const { timeoutMs } = this.#limits;
      timer = setTimeout(() => {
        if (!this.#waiting.delete(waiter)) return;
        reject(new Error(`no connection to PostgreSQL came free within ${timeoutMs} ms`));
      }, timeoutMs);
      this.#waiting.add(waiter);
      this.#dispatch();
    }).finally(() => clearTimeout(timer));
  }

  release(session: Session): void {
    this.#busy.delete(session);
    this.#idle.add(session);
    this.#dispatch();
  }

  drop(): void {
    for (const session of this.#busy) session.retire();
    this.#closeIdle();
  }

  /** Waits for the work that has begun. */
  end(): Promise<void> {
    return new Promise((resolve) => {
      this.#onDrained = resolve;
      this.#dispatch();
    });
  }

  #closeIdle(which: (session: Session) => boolean = () => true): void {
    for (const session of [...this.#idle].filter(which)) {
      this.#idle.delete(session);
      session.close();
    }
  }

  #dispatch(): void {
    const { lifetimeMs, maxConnections } = this.#limits;
    this.#closeIdle((session) => !session.reusable || session.ageMs >= lifetimeMs);
    for (const waiter of this.#waiting) {
      const session = [...this.#idle].at(-1);
      if (!session && this.#busy.size + this.#connecting >= maxConnections) return;
      this.#waiting.delete(waiter);
      if (session) this.#lend(session, waiter);
      else void this.#open(waiter);
    }
    if (!this.#onDrained) return;
    this.#closeIdle();
    if (this.#busy.size + this.#connecting === 0) this.#onDrained();
  }

  #lend(session: Session, waiter: Waiter): void {
    this.#idle.delete(session);
    this.#busy.add(session);
    waiter.resolve(session);
  }

  async #open(waiter: Waiter): Promise<void> {
    const { timeoutMs, lifetimeMs } = this.#limits;
    this.#connecting++;
    try {
      const client = await this.#connect();
      // What silenced one connection has probably silenced the idle ones, and each would cost a timeout to find out.
      const session = new Session(client, timeoutMs, { silent: () => this.#closeIdle(), readOnly: () => this.drop() });
      const expiry = setTimeout(() => this.#closeIdle((idle) => idle === session), lifetimeMs).unref();
      client.once("end", () => clearTimeout(expiry));
      this.#lend(session, waiter);
    } catch (fault) {
      waiter.reject(fault);
    }
    this.#connecting--;
    this.#dispatch();
  }
}
