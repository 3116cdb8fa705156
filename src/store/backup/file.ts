// A backup is lines of JSON: a header, pages of rows, and the SHA-256 of every byte before that last line.
import { createHash, randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { open, rename, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { z } from "zod";
import { StoreError } from "../tables.js";
import { requireKnownFormat } from "./database.js";
import { type Counters, type Page, tablesOf } from "./pages.js";

const VERSION = 1;
const BACKUP_START = '{"mcpAuthzBackup":';
const SQLITE_START = "SQLite format 3\0";
const NEWLINE = 0x0a;

/** A store's durable state at one moment. */
export interface Backup {
  /** The store's format version. */
  readonly format: number;
  /** Not known of a copy of the SQLite file. */
  readonly takenAt: string | undefined;
  readonly counters: Counters;
  pages(): AsyncIterable<Page>;
}

const versioned = z.object({ mcpAuthzBackup: z.number() });
const header = z.object({
  format: z.int().min(1),
  takenAt: z.iso.datetime(),
  counters: z.object({ revocations: z.number(), servers: z.number() }),
});

const lineOf = (value: object): string => `${JSON.stringify(value)}\n`;

/** What a file is, by its first bytes. */
export async function kindOf(file: string): Promise<"backup" | "sqlite" | "empty" | "other"> {
  const handle = await open(file);
  try {
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(BACKUP_START.length));
    const start = buffer.toString("latin1", 0, bytesRead);
    if (start === BACKUP_START) return "backup";
    if (start.startsWith(SQLITE_START)) return "sqlite";
    return start === "" ? "empty" : "other";
  } finally {
    await handle.close();
  }
}

async function* linesFor({ format, takenAt, counters, pages }: Backup): AsyncIterable<string> {
  const hash = createHash("sha256");
  const hashed = (line: string): string => {
    hash.update(line);
    return line;
  };
  yield hashed(lineOf({ mcpAuthzBackup: VERSION, format, takenAt, counters }));
  for await (const page of pages()) yield hashed(lineOf(page));
  yield lineOf({ sha256: hash.digest("hex") });
}

async function flush(path: string): Promise<void> {
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}

/** The file has its name only once all of it is on the disk. */
export async function writeBackupFile(file: string, backup: Backup): Promise<void> {
  const partial = `${file}.${randomBytes(4).toString("hex")}.partial`;
  try {
    await writeFile(partial, linesFor(backup), { flag: "wx", mode: 0o600 });
    await flush(partial);
    await rename(partial, file);
    await flush(dirname(file));
  } finally {
    await rm(partial, { force: true });
  }
}

/** Each line's exact bytes, with its newline. */
async function* linesOf(file: string): AsyncIterable<Buffer> {
  let parts: Buffer[] = [];
  for await (let chunk of createReadStream(file) as AsyncIterable<Buffer>) {
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE)) {
      yield Buffer.concat([...parts, chunk.subarray(0, end + 1)]);
      parts = [];
      chunk = chunk.subarray(end + 1);
    }
    if (chunk.length > 0) parts.push(chunk);
  }
  if (parts.length > 0) yield Buffer.concat(parts);
}

const damaged = (file: string, why: string): StoreError => new StoreError(`${file} is damaged: ${why}`);

/** All lines but the last. Throws after them unless that is their checksum. */
async function* checkedLinesOf(file: string): AsyncIterable<Buffer> {
  const hash = createHash("sha256");
  let last: Buffer | undefined;
  for await (const line of linesOf(file)) {
    if (last) {
      hash.update(last);
      yield last;
    }
    last = line;
  }
  const ending = last?.toString() ?? "";
  if (!/^\{"sha256":".*"\}\n$/.test(ending)) throw damaged(file, "it is cut short, or does not end in its checksum");
  if (ending !== lineOf({ sha256: hash.digest("hex") })) throw damaged(file, "its checksum does not match");
}

function parse(line: Buffer | undefined): unknown {
  try {
    return JSON.parse(String(line));
  } catch {
    return undefined;
  }
}

async function* pagesIn(file: string, format: number): AsyncIterable<Page> {
  const row = z.record(z.string(), z.union([z.string(), z.number(), z.null()]));
  const page = z.object({ table: z.enum(tablesOf(format)), rows: z.array(row).min(1) });
  let number = 0;
  for await (const line of checkedLinesOf(file)) {
    if (++number === 1) continue;
    const { data } = page.safeParse(parse(line));
    if (!data) throw damaged(file, `line ${number} is not rows of a known table`);
    yield data;
  }
}

async function firstLineOf(file: string): Promise<unknown> {
  for await (const line of linesOf(file)) return parse(line);
  return undefined;
}

/** Resolves once the whole file has been found to match its checksum. */
export async function readBackupFile(file: string): Promise<Backup> {
  const first = await firstLineOf(file);
  const version = versioned.safeParse(first).data?.mcpAuthzBackup ?? VERSION;
  if (version > VERSION) {
    throw new StoreError(
      `${file} is a backup of version ${version}, and this release reads up to ${VERSION}; use a newer release`,
    );
  }
  for await (const _line of checkedLinesOf(file));
  const { data } = header.safeParse(first);
  if (!data) throw damaged(file, "its first line is not a backup's header");
  requireKnownFormat(data.format, file);
  return { ...data, pages: () => pagesIn(file, data.format) };
}
