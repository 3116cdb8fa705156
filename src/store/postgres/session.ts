import type { CompiledQuery, DatabaseConnection, QueryResult, TransactionSettings } from "kysely";
import { type Client, DatabaseError, type QueryResult as Result } from "pg";
import { lockTimeoutMs, serverTimeouts } from "./timeouts.js";

const LOCK_NOT_AVAILABLE = "55P03";
const READ_ONLY_TRANSACTION = "25006";
const CHANGES_ROWS = new Set(["INSERT", "UPDATE", "DELETE", "MERGE"]);

interface Statement {
  readonly sql: string;
  readonly parameters?: readonly unknown[];
}

interface Alarms {
  silent(): void;
  readOnly(): void;
}

const hasCode = (fault: unknown, code: string): boolean => fault instanceof DatabaseError && fault.code === code;

/**
 * One connection. Every statement runs in a transaction that names its own isolation level and timeouts, so the
 * server's defaults do not matter. Once an answer is missing, nothing more is sent.
 */
export class Session implements DatabaseConnection {
  readonly #client: Client;
  readonly #timeoutMs: number;
  readonly #alarms: Alarms;
  readonly #openedAt = performance.now();
  #transaction: TransactionSettings | undefined;
  #fault: Error | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  /** The client must be in pipeline mode. */
  constructor(client: Client, timeoutMs: number, alarms: Alarms) {
    this.#client = client;
    this.#timeoutMs = timeoutMs;
    this.#alarms = alarms;
    client.on("error", (fault) => this.#abandon(fault));
  }

  get ageMs(): number {
    return performance.now() - this.#openedAt;
  }

  get reusable(): boolean {
    return !this.#fault && this.#client.getTransactionStatus() === "I";
  }

  retire(): void {
    this.#fault ??= new Error("the connection to PostgreSQL was dropped");
  }

  /** Does not wait for the server, which may never answer. */
  close(): void {
    this.retire();
    void this.#client.end();
    const { stream } = this.#client.connection;
    stream.end(() => stream.destroy());
  }

  async begin(settings: TransactionSettings): Promise<void> {
    await this.#inTurn(() => this.#send([this.#opening(settings)]));
    this.#transaction = settings;
  }

  async commit(): Promise<void> {
    const [result] = await this.#inTurn(() => this.#send([{ sql: "commit" }]));
    this.#transaction = undefined;
    if (result?.command !== "COMMIT") throw new Error("PostgreSQL rolled the transaction back, as a statement failed");
  }

  /** Never fails, so the caller hears of the first fault. Closing the connection rolls back as well. */
  async rollback(): Promise<void> {
    if (!this.#transaction) return;
    await this.#inTurn(() => this.#send([{ sql: "rollback" }])).catch((fault) => this.#abandon(fault));
    this.#transaction = undefined;
  }

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const { command, rowCount, rows } = await this.#inTurn(() => this.#execute(query));
    return CHANGES_ROWS.has(command) ? { rows, numAffectedRows: BigInt(rowCount ?? 0) } : { rows: rows ?? [] };
  }

  streamQuery(): never {
    throw new Error("the store does not stream queries");
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => undefined);
    return result;
  }

  #opening({ isolationLevel = "read committed", accessMode }: TransactionSettings): Statement {
    return { sql: `begin isolation level ${isolationLevel} ${accessMode ?? ""}; ${serverTimeouts(this.#timeoutMs)}` };
  }

  /** A statement is sent again only when the server has said that it gave up waiting for a lock, and so did nothing. */
  async #execute(query: Statement): Promise<Result> {
    const deadline = performance.now() + this.#timeoutMs;
    const batch = this.#transaction
      ? [{ sql: "savepoint attempt" }, query, { sql: "release attempt" }]
      : [this.#opening({}), query, { sql: "commit" }];
    for (;;) {
      try {
        return (await this.#send(batch, deadline))[1] as Result;
      } catch (fault) {
        const timeIsLeft = performance.now() + lockTimeoutMs(this.#timeoutMs) < deadline;
        if (!hasCode(fault, LOCK_NOT_AVAILABLE) || !timeIsLeft) throw fault;
        if (this.#transaction) await this.#send([{ sql: "rollback to attempt; release attempt" }], deadline);
      }
    }
  }

  /** One round trip. It ends when every statement is answered, and throws the first fault. */
  async #send(batch: readonly Statement[], deadline = performance.now() + this.#timeoutMs): Promise<Result[]> {
    if (this.#fault) throw this.#fault;
    const timer = setTimeout(() => {
      this.#abandon(new Error(`PostgreSQL did not answer within ${this.#timeoutMs} ms`));
      this.#alarms.silent();
    }, deadline - performance.now());
    const { stream } = this.#client.connection;
    stream.cork();
    const answers = batch.map(({ sql, parameters = [] }) => this.#client.query(sql, [...parameters]));
    stream.uncork();
    const outcomes = await Promise.allSettled(answers);
    clearTimeout(timer);
    return outcomes.map((outcome) => {
      if (outcome.status === "fulfilled") return outcome.value;
      throw this.#explain(outcome.reason);
    });
  }

  #explain(fault: Error): Error {
    if (!(fault instanceof DatabaseError)) return this.#abandon(fault);
    if (fault.code === READ_ONLY_TRANSACTION && this.#transaction?.accessMode !== "read only") this.#alarms.readOnly();
    return fault;
  }

  #abandon(fault: Error): Error {
    this.#fault ??= fault;
    this.#client.connection.stream.destroy();
    return this.#fault;
  }
}
