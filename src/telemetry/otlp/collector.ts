import type { Agent, IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { http } from "../../base/node-http.js";
import { outboundNodeAgent } from "../../base/outbound.js";
import { PRODUCT } from "../../base/product.js";
import type { CollectorSettings } from "./settings.js";

/** OTLP/HTTP, "Retryable Response Codes". */
const RETRYABLE = [429, 502, 503, 504];
const MAX_RETRIES = 5;

interface Failure {
  readonly cause: string;
  /** Absent: it is not to be sent again. */
  readonly retryInMs?: number;
}

const backoffMs = (retries: number): number => 1000 * 1.5 ** retries * (0.8 + 0.4 * Math.random());

function retryAfterMs(header = ""): number | undefined {
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(ms, 0);
}

/** An OTLP endpoint that takes protobuf over HTTP. */
export class Collector {
  readonly #settings: CollectorSettings;
  #agent: Agent | undefined;

  constructor(settings: CollectorSettings) {
    this.#settings = settings;
  }

  /** Rejects, with the last cause, if the collector has not taken the request within the time limit. */
  async send(request: Buffer): Promise<void> {
    const { timeoutMs } = this.#settings;
    const deadline = performance.now() + timeoutMs;
    const signal = AbortSignal.timeout(timeoutMs);
    const body = this.#settings.gzip ? await promisify(gzip)(request) : request;
    for (let retries = 0; ; retries++) {
      const failure = await this.#attempt(body, signal, backoffMs(retries));
      if (!failure) return;
      const { cause, retryInMs = Number.POSITIVE_INFINITY } = failure;
      if (retries === MAX_RETRIES || performance.now() + retryInMs > deadline) throw new Error(cause);
      await delay(retryInMs);
    }
  }

  async #attempt(body: Buffer, signal: AbortSignal, backoff: number): Promise<Failure | undefined> {
    try {
      const { statusCode = 0, headers } = await this.#post(body, signal);
      if (statusCode >= 200 && statusCode < 300) return undefined;
      const cause = `the collector answered ${statusCode}`;
      if (!RETRYABLE.includes(statusCode)) return { cause };
      return { cause, retryInMs: retryAfterMs(headers["retry-after"]) ?? backoff };
    } catch (fault) {
      if (signal.aborted) return { cause: `no answer within ${this.#settings.timeoutMs} ms` };
      const { message, code } = fault as NodeJS.ErrnoException;
      return { cause: message || String(code), retryInMs: backoff };
    }
  }

  #post(body: Buffer, signal: AbortSignal): Promise<IncomingMessage> {
    const { url, tls, gzip } = this.#settings;
    this.#agent ??= outboundNodeAgent(url, tls);
    const headers = {
      "user-agent": `${PRODUCT.name}/${PRODUCT.version}`,
      ...this.#settings.headers,
      "content-type": "application/x-protobuf",
      "content-length": body.length,
      ...(gzip && { "content-encoding": "gzip" }),
    };
    const request = url.protocol === "https:" ? httpsRequest : http.request;
    return new Promise((resolve, reject) => {
      // A request that still waits for its connection reports no error.
      signal.addEventListener("abort", reject);
      request(url, { method: "POST", headers, agent: this.#agent, signal })
        .on("response", (response) => resolve(response.on("error", reject).resume()))
        .on("error", reject)
        .end(body);
    });
  }
}
