import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import type { Readable } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { getDefaultEnvironment } from "@modelcontextprotocol/sdk/client/stdio.js";
import { childEnvironment } from "../../../base/outbound.js";
import type { ServerConfig } from "../../../config/schema/servers.js";
import { stringifyExact } from "../../../jsonrpc/exact-numbers.js";
import type { Logger } from "../../../telemetry/log.js";
import type { Message } from "../../protocol/rpc.js";
import { BackendFault, MAX_MESSAGE_SIZE } from "../faults.js";
import { LastWords } from "./last-words.js";
import { parseBackendMessages, type Transport } from "./transport.js";

const MAX_LOG_CHARS = 8192;
const EXIT_GRACE_MS = 1000;

/** How much of each end of an oversize line is searched for its id. */
const END_CHARS = 200;

function ended(how: string, lastWords: LastWords): Error {
  const said = lastWords.text && `; it last wrote: ${lastWords.text}`;
  return new BackendFault(`the process ended (${how})${said}`, `did not answer: its process ended (${how})`);
}

/** The system reports a missing folder as if the program were missing. */
function notStarted({ code, message }: NodeJS.ErrnoException, cwd: string | undefined): Error {
  const missing = cwd && !existsSync(cwd) ? `its "cwd", ${cwd}, does not exist` : "there is no such program";
  const cause = code === "ENOENT" ? `${missing} (${message})` : message;
  return new BackendFault(cause, "did not answer: its program cannot be started");
}

/**
 * Calls `onLine` for each line. One longer than `limit` is cut there, so that a child cannot exhaust memory, and its
 * last characters are given as `end`.
 */
function readLines(stream: Readable, limit: number, onLine: (line: string, end?: string) => void): void {
  let line = "";
  let end: string | undefined;
  stream.setEncoding("utf8").on("data", (chunk: string) => {
    for (const [index, part] of chunk.split("\n").entries()) {
      if (index > 0) {
        if (line.trim() !== "") onLine(line, end);
        line = "";
        end = undefined;
      }
      if (end !== undefined) end = (end + part).slice(-END_CHARS);
      else line += part;
      if (end === undefined && line.length > limit) end = line.slice(-END_CHARS);
    }
  });
  stream.on("end", () => {
    if (line.trim() !== "") onLine(line, end);
  });
}

/** SDKs write an answer's id before its result, or after it as the last key but for `jsonrpc`. */
function idAtEnds(start: string, end: string): string | undefined {
  const first = /^\s*\{\s*(?:"jsonrpc"\s*:\s*"2\.0"\s*,\s*)?"id"\s*:\s*"?(\d+)/.exec(start);
  const last = /"id"\s*:\s*"?(\d+)"?\s*(?:,\s*"jsonrpc"\s*:\s*"2\.0"\s*)?\}\s*$/.exec(end);
  return (first ?? last)?.[1];
}

/**
 * Has a process group ended if this process dies with no chance to end it. Returns the function that calls that off.
 */
function killGroupIfWeDie(group: number): () => void {
  const script = 'read -r _ || kill -s KILL -- "-$0"';
  const watcher = spawn("/bin/sh", ["-c", script, String(group)], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
    env: {},
  });
  // With no shell, the child still sees its input close.
  for (const emitter of [watcher, watcher.stdin]) emitter?.on("error", () => undefined);
  return () => watcher.stdin?.end("\n");
}

/**
 * A child process that speaks MCP on stdio. It leads its own process group, which the SDK's transport has no option
 * for: launchers such as npx start the real server as a grandchild, and that must end with them.
 */
export class StdioTransport implements Transport {
  readonly listeningSince = performance.now();
  onmessage?: (message: Message) => void;
  onoversize?: (id: unknown) => void;
  onclose?: (cause?: Error) => void;
  readonly #config: ServerConfig;
  readonly #log: Logger;
  readonly #lastWords: LastWords;
  #child: ChildProcessWithoutNullStreams | undefined;
  #ended: Promise<unknown> = Promise.resolve();

  constructor(config: ServerConfig, log: Logger) {
    this.#config = config;
    this.#log = log;
    this.#lastWords = new LastWords(config);
  }

  async start(): Promise<void> {
    const { command = "", args, env, cwd } = this.#config;
    const child = spawn(command, args, {
      env: { ...getDefaultEnvironment(), ...childEnvironment(), ...env },
      cwd,
      detached: true,
    });
    this.#child = child;
    this.#ended = new Promise((resolve) => child.on("exit", resolve).on("error", resolve));
    const cancelKill = child.pid === undefined ? undefined : killGroupIfWeDie(child.pid);
    child.on("exit", () => {
      this.#signalGroup("SIGKILL");
      cancelKill?.();
      this.#child = undefined;
    });
    child.on("close", (code, signal) => this.onclose?.(ended(signal ?? `exit code ${code}`, this.#lastWords)));
    child.stdin.on("error", (fault) => this.#log.debug({ err: fault }, "backend closed its input"));
    readLines(child.stdout, MAX_MESSAGE_SIZE, (line, end) => this.#receive(line, end));
    readLines(child.stderr, MAX_LOG_CHARS, (line) =>
      this.#log.info({ stderr: this.#lastWords.add(line).slice(0, MAX_LOG_CHARS) }, "backend output"),
    );
    await once(child, "spawn").catch((fault) => {
      throw notStarted(fault, cwd);
    });
  }

  #receive(line: string, end: string | undefined): void {
    if (end !== undefined) {
      this.#log.warn({ limit: MAX_MESSAGE_SIZE }, "backend wrote a message that is too large");
      const start = line.slice(0, END_CHARS);
      if (/"(result|error)"\s*:/.test(start)) this.onoversize?.(idAtEnds(start, end));
      return;
    }
    const messages = parseBackendMessages(line);
    if (!messages) this.#log.warn({ length: line.length }, "backend wrote a line that is not JSON");
    for (const message of messages ?? []) this.onmessage?.(message);
  }

  async send(message: Message): Promise<void> {
    if (!this.#child) throw ended("before this request", this.#lastWords);
    this.#child.stdin.write(`${stringifyExact(message)}\n`);
  }

  #signalGroup(signal: NodeJS.Signals): void {
    try {
      if (this.#child?.pid) process.kill(-this.#child.pid, signal);
    } catch {
      // No process is left in the group.
    }
  }

  async close(): Promise<void> {
    this.#child?.stdin.end();
    for (const signal of ["SIGTERM", "SIGKILL"] as const) {
      await Promise.race([this.#ended, delay(EXIT_GRACE_MS, undefined, { ref: false })]);
      this.#signalGroup(signal);
    }
    await this.#ended;
  }
}
