import { setTimeout as delay } from "node:timers/promises";
import type { AuditConfig } from "../../config/schema/audit.js";
import { CutWrite } from "./append.js";
import { type Sink, sinkFor } from "./sink.js";

const FLUSH_MS = 50;
const CHUNK_CHARACTERS = 32 * 1024;
const MIB = 1024 * 1024;
/** Each write is at most about this large, so that a slow output is seen to move. */
const WRITE_BYTES = MIB / 4;
const STALLED_MS = 10_000;

/** What may wait to be written, in characters: for one owner, and in all. */
const BACKLOG = {
  /** Past either, an owner's records are brief, though never those of one who has little waiting. */
  full: { own: 2 * MIB, all: 16 * MIB },
  /** Past either, an owner has had its share. */
  share: { own: 8 * MIB, all: 32 * MIB },
  little: 128 * 1024,
  /** Past this, no record has room. */
  most: 64 * MIB,
};
const CLOSE_WAIT_MS = 3000;

/** Lines that are written together, and how much of them is each owner's. */
interface Batch {
  readonly chunks: Buffer[];
  readonly sizes: Map<string, number>;
  bytes: number;
  records: number;
}

const newBatch = (): Batch => ({ chunks: [], sizes: new Map(), bytes: 0, records: 0 });

/**
 * Writes lines behind the caller's back. Each line has an owner, with a share of the backlog, so that nobody's lines
 * push out another's. What cannot be written, or has no room, is dropped and counted.
 */
export class AuditLog {
  readonly #onLoss: (records: number, cause: string) => void;
  readonly #waiting = new Map<string, number>();
  readonly #sealed: Batch[] = [];
  #sink: Sink | undefined;
  #open = newBatch();
  #text = "";
  #total = 0;
  #writeBegan = 0;
  #writing: Promise<void> | undefined;

  constructor(onLoss: (records: number, cause: string) => void) {
    this.#onLoss = onLoss;
  }

  /** Throws a `ConfigError`, and stays as it was, if the file cannot be opened. */
  configure(config: AuditConfig): void {
    this.#sink = sinkFor(config);
  }

  get isOn(): boolean {
    return this.#sink !== undefined;
  }

  #isPast({ own, all }: { own: number; all: number }, owner: string): boolean {
    if (this.#total <= own) return false;
    return (this.#waiting.get(owner) ?? 0) > (this.#total > all ? BACKLOG.little : own);
  }

  wantsBrief(owner: string): boolean {
    return this.#isPast(BACKLOG.full, owner);
  }

  get #hasStalled(): boolean {
    return Date.now() - this.#writeBegan >= STALLED_MS;
  }

  /** Whether the owner has had its share of an output that moves. One that has stalled is no caller's doing. */
  hasBacklog(owner: string): boolean {
    return this.#isPast(BACKLOG.share, owner) && !this.#hasStalled;
  }

  /** `isNeeded`: the line is of something that was let through, and has room past its owner's share. */
  write(line: string, owner: string, isNeeded = false): void {
    if (this.#total > BACKLOG.most || (this.#isPast(BACKLOG.share, owner) && (!isNeeded || this.#hasStalled))) {
      this.#onLoss(1, "the output is too slow");
      return;
    }
    const { sizes } = this.#open;
    sizes.set(owner, (sizes.get(owner) ?? 0) + line.length);
    this.#waiting.set(owner, (this.#waiting.get(owner) ?? 0) + line.length);
    this.#total += line.length;
    this.#open.records++;
    this.#text += line;
    // Text that waits is copied at every collection, and bytes are not.
    if (this.#text.length >= CHUNK_CHARACTERS) this.#sealText();
    if (this.#open.bytes >= WRITE_BYTES) this.#sealBatch();
    this.#writing ??= this.#writeAll(this.#sink);
  }

  #sealText(): void {
    const chunk = Buffer.from(this.#text);
    this.#open.chunks.push(chunk);
    this.#open.bytes += chunk.length;
    this.#text = "";
  }

  #sealBatch(): void {
    this.#sealText();
    this.#sealed.push(this.#open);
    this.#open = newBatch();
  }

  #release({ sizes }: Batch): void {
    for (const [owner, size] of sizes) {
      const left = (this.#waiting.get(owner) ?? 0) - size;
      if (left > 0) this.#waiting.set(owner, left);
      else this.#waiting.delete(owner);
      this.#total -= size;
    }
  }

  async #writeAll(first: Sink | undefined): Promise<void> {
    while (this.#total > 0) {
      this.#writeBegan = Date.now();
      if (this.#sealed.length === 0) await delay(FLUSH_MS);
      if (this.#sealed.length === 0) this.#sealBatch();
      // A file takes all that waits in one go. Each turn of a busy event loop may have added many batches.
      const sink = this.#sink ?? first;
      const batches = this.#sealed.splice(0, sink?.isFile ? this.#sealed.length : 1);
      const records = batches.reduce((count, batch) => count + batch.records, 0);
      await sink
        ?.write(batches.flatMap(({ chunks }) => chunks))
        .catch((fault) => this.#onLoss(fault instanceof CutWrite ? fault.lostRecords : records, fault.message));
      for (const batch of batches) this.#release(batch);
    }
    this.#writing = undefined;
  }

  /** Resolves when all is written, or the output has had its time. */
  async flush(): Promise<void> {
    await Promise.race([this.#writing, delay(CLOSE_WAIT_MS, undefined, { ref: false })]);
  }
}
