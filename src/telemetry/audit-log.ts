import { closeSync, mkdirSync, openSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { ConfigError } from "../config/problems.js";
import type { AuditConfig } from "../config/schema/audit.js";

const FLUSH_MS = 50;
const CHUNK_CHARACTERS = 32 * 1024;
const MAX_WAITING_BYTES = 16 * 1024 * 1024;
const CLOSE_WAIT_MS = 3000;

type Sink = (chunks: Buffer[]) => Promise<unknown>;

/** The file is opened for each write, so it can be renamed or removed at any time. */
function fileSink(path: string): Sink {
  const file = statSync(path, { throwIfNoEntry: false })?.isDirectory() ? join(path, "audit.jsonl") : path;
  mkdirSync(dirname(file), { recursive: true });
  closeSync(openSync(file, "a", 0o600));
  return async (chunks) => {
    const handle = await open(file, "a", 0o600);
    const { bytesWritten } = await handle.writev(chunks).finally(() => handle.close());
    if (bytesWritten < chunks.reduce((size, { length }) => size + length, 0))
      throw new Error("the write was cut short");
  };
}

function sinkFor({ output, path }: AuditConfig): Sink | undefined {
  if (output === "none") return undefined;
  try {
    if (output === "file") return fileSink(path);
  } catch (fault) {
    throw new ConfigError("The audit file", [
      { severity: "error", path: "audit.path", message: (fault as Error).message },
    ]);
  }
  const stream = output === "stderr" ? process.stderr : process.stdout;
  return (chunks) =>
    new Promise((resolve, reject) =>
      stream.write(Buffer.concat(chunks), (fault) => (fault ? reject(fault) : resolve(fault))),
    );
}

/** Writes lines behind the caller's back. What cannot be written, or would pile up, is dropped and counted. */
export class AuditLog {
  readonly #onLoss: (records: number, cause: string) => void;
  #sink: Sink | undefined;
  #text = "";
  #chunks: Buffer[] = [];
  #records = 0;
  #bytes = 0;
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

  write(line: string): void {
    if (this.#bytes > MAX_WAITING_BYTES) {
      this.#onLoss(1, "the output is too slow");
      return;
    }
    this.#records++;
    this.#text += line;
    // Text that waits is copied at every collection, and bytes are not.
    if (this.#text.length >= CHUNK_CHARACTERS) this.#seal();
    this.#writing ??= this.#writeAll(this.#sink);
  }

  #seal(): void {
    const chunk = Buffer.from(this.#text);
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    this.#text = "";
  }

  async #writeAll(first: Sink | undefined): Promise<void> {
    while (this.#records > 0) {
      await delay(FLUSH_MS);
      this.#seal();
      const [chunks, records] = [this.#chunks, this.#records];
      [this.#chunks, this.#records, this.#bytes] = [[], 0, 0];
      await (this.#sink ?? first)?.(chunks).catch((fault) => this.#onLoss(records, fault.message));
    }
    this.#writing = undefined;
  }

  /** Resolves when all is written, or the output has had its time. */
  async flush(): Promise<void> {
    await Promise.race([this.#writing, delay(CLOSE_WAIT_MS, undefined, { ref: false })]);
  }
}
