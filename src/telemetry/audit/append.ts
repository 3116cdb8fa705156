import { fstat, writev } from "node:fs";
import { open } from "node:fs/promises";
import { promisify } from "node:util";

const NEWLINE = Buffer.from("\n");

/** Only some of the records were written. */
export class CutWrite extends Error {
  readonly lostRecords: number;

  constructor(unwritten: Buffer) {
    super("the write was cut short");
    // A record that lacks only its newline gets it from the next write.
    this.lostRecords = unwritten.toString("latin1", 1).split("\n").length - 1;
  }
}

/** False where the file may be written and not read. */
async function endsMidLine(path: string, size: number): Promise<boolean> {
  const handle = await open(path, "r").catch(() => undefined);
  if (!handle) return false;
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(1), 0, 1, size - 1).finally(() => handle.close());
  return bytesRead === 1 && !buffer.equals(NEWLINE);
}

/** Appends lines to a file, never to a line that a full disk or a crash has cut, whichever process wrote that. */
export class LineAppender {
  readonly #path: string;
  /** It outlasts a rotation, since rotated files get joined. */
  #hasCutLine = false;
  /** The inode and size of the file after the last whole write. */
  #left = "";

  constructor(path: string) {
    this.#path = path;
  }

  async append(descriptor: number, lines: readonly Buffer[]): Promise<void> {
    const { ino, size } = await promisify(fstat)(descriptor, { bigint: true });
    const mayBeCut = size > 0 && this.#left !== `${ino} ${size}`;
    const needsNewline = this.#hasCutLine || (mayBeCut && (await endsMidLine(this.#path, Number(size))));
    const chunks = needsNewline ? [NEWLINE, ...lines] : lines;
    const { bytesWritten } = await promisify(writev)(descriptor, chunks);
    if (bytesWritten < chunks.reduce((total, { length }) => total + length, 0)) {
      const all = Buffer.concat(chunks);
      this.#hasCutLine = bytesWritten > 0 ? all[bytesWritten - 1] !== NEWLINE[0] : needsNewline;
      throw new CutWrite(all.subarray(bytesWritten));
    }
    this.#hasCutLine = false;
    this.#left = `${ino} ${size + BigInt(bytesWritten)}`;
  }
}
