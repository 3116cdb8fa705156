import { parseVerbatim } from "../../../jsonrpc/exact-numbers.js";
import { isObject } from "../../../jsonrpc/field-reader.js";
import type { Message } from "../../protocol/rpc.js";
import type { Turn } from "../../result-budget.js";

export type TakeTurn = () => Turn;

/** For a transport that gives each request a response of its own. Others ignore these. */
export interface SendOptions {
  readonly signal?: AbortSignal;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** Takes what arrives in that response, in place of the transport's `onmessage`. */
  readonly onmessage?: (message: Message) => void;
  /** Called once there is a connection, before the message is written to it. */
  readonly onSend?: (() => void) | undefined;
  /** Asked before a large message in that response is read. */
  readonly takeTurn?: TakeTurn | undefined;
}

/** A way to exchange messages with one backend. */
export interface Transport {
  /** Whether each request has a response of its own, which can be closed to cancel it. */
  readonly perRequest?: boolean;
  /** Whether the backend has opened a session for this transport, in which it may keep a client's state. */
  readonly hasSession?: boolean;
  /** Since when, by `performance.now()`, none of the backend's own messages can have been missed. Absent: some can be. */
  readonly listeningSince?: number | undefined;
  onmessage?: (message: Message) => void;
  /** An answer was too large to be read. Its id is given, if that could be found. */
  onoversize?: (id: unknown) => void;
  /** The stream of the backend's own messages broke, and is open again. Some may have been missed. */
  onreopen?: () => void;
  onclose?: (cause?: Error) => void;
  start(): Promise<void>;
  /** With a response of its own, it rejects if that ends with no answer. */
  send(message: Message, options?: SendOptions): Promise<void>;
  setProtocolVersion?(version: string): void;
  /** Opens the stream of the backend's own messages, where that is a step of its own. Never rejects. */
  openServerStream?(): Promise<void>;
  close(): Promise<void>;
}

/** The messages in a backend's text, with their numbers as written. Nothing if it is not JSON. */
export function parseBackendMessages(text: string): Message[] | undefined {
  try {
    const parsed = parseVerbatim(text);
    return (Array.isArray(parsed) ? parsed : [parsed]).filter(isObject) as unknown as Message[];
  } catch {
    return undefined;
  }
}

export const isAnswer = ({ method, result, error }: Message): boolean =>
  typeof method !== "string" && (result !== undefined || isObject(error));
