import { closeSync, fstatSync, mkdirSync, openSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname, join } from "node:path";
import { ConfigError } from "../../config/problems.js";
import type { AuditConfig } from "../../config/schema/audit.js";
import { LineAppender } from "./append.js";

export interface Sink {
  readonly isFile: boolean;
  write(chunks: Buffer[]): Promise<unknown>;
}

/** The file is opened for each write, so it can be renamed or removed at any time. */
function fileSink(path: string): Sink {
  const file = statSync(path, { throwIfNoEntry: false })?.isDirectory() ? join(path, "audit.jsonl") : path;
  mkdirSync(dirname(file), { recursive: true });
  closeSync(openSync(file, "a", 0o600));
  const appender = new LineAppender(file);
  const write = async (chunks: Buffer[]): Promise<void> => {
    const handle = await open(file, "a", 0o600);
    await appender.append(handle.fd, chunks).finally(() => handle.close());
  };
  return { isFile: true, write };
}

export function sinkFor({ output, path }: AuditConfig): Sink | undefined {
  if (output === "none") return undefined;
  try {
    if (output === "file") return fileSink(path);
  } catch (fault) {
    throw new ConfigError("The audit file", [
      { severity: "error", path: "audit.path", message: (fault as Error).message },
    ]);
  }
  const stream = output === "stderr" ? process.stderr : process.stdout;
  // Node's stream onto a file takes a write that was cut short for a whole one.
  // After a stat of a pipe with no `bigint`, Node's next import may not follow a symbolic link.
  if (stream.fd !== undefined && fstatSync(stream.fd, { bigint: true }).isFile()) {
    const appender = new LineAppender(`/dev/fd/${stream.fd}`);
    return { isFile: true, write: (chunks) => appender.append(stream.fd, chunks) };
  }
  const write = (chunks: Buffer[]): Promise<unknown> =>
    new Promise((resolve, reject) =>
      stream.write(Buffer.concat(chunks), (fault) => (fault ? reject(fault) : resolve(fault))),
    );
  return { isFile: false, write };
}
