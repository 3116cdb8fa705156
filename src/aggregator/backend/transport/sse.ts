import { stringifyExact } from "../../../jsonrpc/exact-numbers.js";
import type { Message } from "../../protocol/rpc.js";
import { BackendFault, NotMcp, SessionLost } from "../faults.js";
import { isEventStream, isOk, readEvents, statusFaultOf } from "./http-body.js";
import { type BackendHttp, discard, type HttpResponse } from "./http-client.js";
import { parseBackendMessages, type Transport } from "./transport.js";

/** The HTTP+SSE transport of revision 2024-11-05. Its session is its stream, and ends with that. */
export class SseTransport implements Transport {
  readonly hasSession = true;
  readonly listeningSince = performance.now();
  onmessage?: (message: Message) => void;
  onclose?: (cause?: Error) => void;
  readonly #http: BackendHttp;
  readonly #closed = new AbortController();
  #endpoint: URL | undefined;
  #headers: Record<string, string> = { "content-type": "application/json" };

  constructor(http: BackendHttp) {
    this.#http = http;
  }

  #faultOf(response: HttpResponse): Error {
    return response.status === 401 ? this.#http.refusal : statusFaultOf(response);
  }

  async start(): Promise<void> {
    const headers = { accept: "text/event-stream" };
    const response = await this.#http.send({
      method: "GET",
      url: this.#http.url,
      headers,
      signal: this.#closed.signal,
    });
    if (!isEventStream(response)) {
      discard(response);
      throw isOk(response) ? new NotMcp("it has no event stream") : this.#faultOf(response);
    }
    await new Promise<void>((resolve, reject) => {
      const ended = (cause: Error): void => {
        reject(cause);
        this.onclose?.(cause);
      };
      const reading = readEvents(response, {}, ({ event = "message", data }) => {
        if (event === "message") for (const message of parseBackendMessages(data) ?? []) this.onmessage?.(message);
        if (event !== "endpoint") return;
        this.#endpoint = new URL(data, response.url);
        if (this.#endpoint.origin === response.url.origin) resolve();
        else reject(new NotMcp("it names an endpoint of another origin"));
      });
      reading.then(() => ended(new BackendFault("its stream ended", "did not answer: its stream ended")), ended);
    });
  }

  setProtocolVersion(version: string): void {
    this.#headers = { ...this.#headers, "mcp-protocol-version": version };
  }

  async send(message: Message): Promise<void> {
    const response = await this.#http.send({
      method: "POST",
      url: this.#endpoint as URL,
      headers: this.#headers,
      body: stringifyExact(message),
      signal: this.#closed.signal,
    });
    discard(response);
    if (response.status === 404) throw new SessionLost(response.status);
    if (!isOk(response)) throw this.#faultOf(response);
  }

  async close(): Promise<void> {
    this.#closed.abort();
  }
}
