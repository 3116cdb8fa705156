import { createReadStream, statSync } from "node:fs";
import { createGunzip } from "node:zlib";
import { OverruledCallFilter } from "../../analysis/overruled-calls.js";
import { type PastDecision, readDecision } from "../../analysis/past-calls.js";
import { UsageError } from "../../base/usage-error.js";

/** Beyond what a full batch with its arguments takes. */
const MAX_LINE = 16 * 1024 * 1024;
const MAX_REPORTS = 100;
const PROGRESS_MS = 200;

export interface AuditSummary {
  readonly lines: number;
  readonly damaged: number;
  /** Calls that a line left out, or whose names it shortened. */
  readonly unjudged: number;
}

/** Windows shells save UTF-16, which shows in a byte order mark or a zero byte. */
function encodingOf(start: Uint8Array): string {
  if (start[0] === 0xff || start[1] === 0) return "utf-16le";
  return start[0] === 0xfe ? "utf-16be" : "utf-8";
}

/** The text in pieces. Rotated files are often compressed. */
async function* textOf(file: string, onBytes: (count: number) => void): AsyncIterable<string> {
  const input = file === "-" ? process.stdin : createReadStream(file);
  const bytes = file.endsWith(".gz") ? input.compose(createGunzip()) : input;
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const chunk of bytes) {
    decoder ??= new TextDecoder(encodingOf(chunk));
    onBytes("bytesRead" in input ? input.bytesRead : 0);
    yield decoder.decode(chunk, { stream: true });
  }
  yield "\n";
}

/** Streams the decisions of an audit file, or of standard input for `-`. What cannot be used is reported and passed over. */
export async function readAudit(
  file: string,
  onDecision: (decision: PastDecision, line: number) => void,
): Promise<AuditSummary> {
  const clear = process.stderr.isTTY ? "\r\x1b[K" : "";
  const summary = { lines: 0, damaged: 0, unjudged: 0 };
  const overrulings = new OverruledCallFilter(onDecision);
  let number = 0;
  let reports = 0;
  let rest = "";
  let shownAt = performance.now();
  const report = (problem: string): void => {
    if (++reports <= MAX_REPORTS) console.error(`${clear}warning: line ${number} ${problem}`);
  };
  const read = (line: string): PastDecision | undefined => {
    try {
      return readDecision(line);
    } catch (fault) {
      summary.damaged++;
      report(`is damaged: ${(fault as Error).message}`);
      return undefined;
    }
  };
  const take = (line: string): void => {
    number++;
    if (line.trim() === "") return;
    summary.lines++;
    const decision = read(line);
    if (!decision) return;
    summary.unjudged += decision.unjudged;
    if (decision.unjudged > 0) report(`has ${decision.unjudged} calls that were not recorded whole`);
    overrulings.add(decision, number, line.length);
  };
  try {
    const size = file === "-" ? 0 : statSync(file).size;
    const showProgress = (read: number): void => {
      if (!clear || performance.now() - shownAt < PROGRESS_MS) return;
      shownAt = performance.now();
      process.stderr.write(`${clear}${number} lines${size > 0 ? `, ${Math.floor((100 * read) / size)}%` : ""}`);
    };
    for await (const text of textOf(file, showProgress)) {
      const parts = text.split("\n");
      const unfinished = parts.pop() as string;
      for (const [index, part] of parts.entries()) take(index === 0 ? rest + part : part);
      if (parts.length > 0) rest = unfinished;
      else if (rest.length < MAX_LINE) rest += unfinished;
    }
    overrulings.flush();
  } catch (fault) {
    throw new UsageError(`${file}: ${(fault as Error).message}`);
  } finally {
    process.stderr.write(clear);
  }
  if (reports > MAX_REPORTS) console.error(`warning: ${reports - MAX_REPORTS} more lines are damaged or not whole`);
  if (summary.lines > 0 && summary.damaged === summary.lines) throw new UsageError(`${file} is not an audit file`);
  return summary;
}
