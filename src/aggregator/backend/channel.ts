import type { Message } from "../rpc.js";

export const MAX_MESSAGE_SIZE = 64 * 1024 * 1024;

/** For a channel that gives each request a response of its own. Others ignore these. */
export interface SendOptions {
  readonly signal?: AbortSignal;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** Takes what arrives in that response, in place of the channel's `onmessage`. */
  readonly onmessage?: (message: Message) => void;
  /** Called when that response has ended, answered or not. */
  readonly onend?: () => void;
}

/** A way to exchange messages with one backend. */
export interface Channel {
  /** Whether each request has a response of its own, which can be closed to cancel it. */
  readonly perRequest?: boolean;
  onmessage?: (message: Message) => void;
  onclose?: (cause?: Error) => void;
  start(): Promise<void>;
  send(message: Message, options?: SendOptions): Promise<void>;
  setProtocolVersion?(version: string): void;
  close(): Promise<void>;
}

/** The backend turned a request away with an HTTP status, and no JSON-RPC answer. */
export class Refused extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`HTTP status ${status}`);
    this.status = status;
  }
}

/** The backend no longer knows the session, and so did not run the request. */
export class SessionLost extends Error {}
