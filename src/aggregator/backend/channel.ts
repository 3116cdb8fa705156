import type { Message } from "../rpc.js";

export interface SendOptions {
  /** Ends the HTTP exchange that carries the request. */
  readonly requestSignal?: AbortSignal;
  /** Called when that exchange has ended, answered or not. */
  readonly onRequestStreamEnd?: () => void;
}

/** A way to exchange messages with one backend. */
export interface Channel {
  onmessage?: (message: Message) => void;
  onclose?: (cause?: Error) => void;
  start(): Promise<void>;
  send(message: Message, options?: SendOptions): Promise<void>;
  setProtocolVersion?(version: string): void;
  close(): Promise<void>;
}
