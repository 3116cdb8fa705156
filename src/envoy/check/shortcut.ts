import type { IncomingHttpHeaders, ServerHttp2Stream } from "node:http2";
import { type Server, status } from "@grpc/grpc-js";
import type { TraceContext } from "../../decision/types.js";
import type { CheckHandler } from "./handler.js";

// For each call, grpc-js builds metadata, a deadline's timer, a queue and several promises. That costs more than the
// decision. So a plain Check is read from its HTTP/2 stream here. Binding, TLS, draining and every other call stay
// with grpc-js, and so does Check itself if it is compressed, or if a later grpc-js no longer has this hook.

type StreamHandler = (interceptors: unknown, stream: ServerHttp2Stream, headers: IncomingHttpHeaders) => void;

/** A gRPC message starts with a flag for compression and its length. */
const PREFIX_BYTES = 5;
const RESPONSE_HEADERS = { ":status": 200, "content-type": "application/grpc+proto" };
const RESPONSE_OPTIONS = { waitForTrailers: true, sendDate: false };
const OK_TRAILERS = { "grpc-status": String(status.OK) };

const ignore = (): void => undefined;
const isOver = (stream: ServerHttp2Stream): boolean => stream.destroyed || stream.closed || stream.headersSent;

function sendOk(this: ServerHttp2Stream): void {
  if (!this.destroyed && !this.closed) this.sendTrailers(OK_TRAILERS);
}

function respond(stream: ServerHttp2Stream, reply: Buffer): void {
  if (isOver(stream)) return;
  const frame = Buffer.allocUnsafe(PREFIX_BYTES + reply.length);
  frame.writeUInt8(0, 0);
  frame.writeUInt32BE(reply.length, 1);
  frame.set(reply, PREFIX_BYTES);
  stream.respond(RESPONSE_HEADERS, RESPONSE_OPTIONS);
  stream.on("wantTrailers", sendOk).end(frame);
}

function fail(stream: ServerHttp2Stream, code: status, message: string): void {
  if (isOver(stream)) return;
  const headers = { ...RESPONSE_HEADERS, "grpc-status": String(code), "grpc-message": encodeURIComponent(message) };
  stream.respond(headers, { endStream: true });
}

const UNIT_MS: Readonly<Record<string, number>> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
const MAX_TIMER_MS = 2 ** 31 - 1;

function failAtDeadline(stream: ServerHttp2Stream, headers: IncomingHttpHeaders, drop: () => void): void {
  const [, amount, unit] = /^(\d{1,8})([HMSmun])$/.exec(String(headers["grpc-timeout"])) ?? [];
  if (unit === undefined) return;
  const expire = (): void => {
    drop();
    fail(stream, status.DEADLINE_EXCEEDED, "the deadline has passed");
  };
  const timer = setTimeout(expire, Math.min(Number(amount) * (UNIT_MS[unit] as number), MAX_TIMER_MS));
  stream.once("close", () => clearTimeout(timer));
}

function readCall(
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
  maxBytes: number,
  handle: CheckHandler,
): void {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on("error", ignore);
  stream.on("data", (chunk: Buffer) => {
    if (isOver(stream)) return;
    const isFirst = size === 0;
    const declared = isFirst && chunk.length >= PREFIX_BYTES ? chunk.readUInt32BE(1) : 0;
    size += chunk.length;
    if (Math.max(declared, size - PREFIX_BYTES) > maxBytes) {
      chunks.length = 0;
      return fail(stream, status.RESOURCE_EXHAUSTED, `the message is larger than ${maxBytes} bytes`);
    }
    chunks.push(chunk);
    // Most messages come in one piece, and are spared the timer.
    if (isFirst && size < PREFIX_BYTES + declared) failAtDeadline(stream, headers, () => chunks.splice(0));
  });
  stream.on("end", () => {
    if (isOver(stream)) return;
    const frame = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
    chunks.length = 0;
    const isOneMessage = size >= PREFIX_BYTES && frame[0] === 0 && frame.readUInt32BE(1) === size - PREFIX_BYTES;
    if (!isOneMessage) return fail(stream, status.INTERNAL, "a Check has exactly one message, which is not compressed");
    handle(
      frame.subarray(PREFIX_BYTES),
      () => headers as TraceContext,
      (reply) => respond(stream, reply),
    );
  });
}

function isPlainCall(headers: IncomingHttpHeaders): boolean {
  const encoding = headers["grpc-encoding"] ?? "identity";
  return (
    headers[":method"] === "POST" && encoding === "identity" && /^application\/grpc/.test(headers["content-type"] ?? "")
  );
}

/** Call it before the server is bound. */
export function addCheckShortcut(server: Server, path: string, maxBytes: number, handle: CheckHandler): void {
  const hooked = server as unknown as { _streamHandler?: StreamHandler };
  const usual = hooked._streamHandler?.bind(server);
  if (!usual) return;
  hooked._streamHandler = (interceptors, stream, headers) => {
    if (headers[":path"] === path && isPlainCall(headers)) readCall(stream, headers, maxBytes, handle);
    else usual(interceptors, stream, headers);
  };
}
