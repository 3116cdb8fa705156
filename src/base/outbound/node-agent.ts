import type { ClientRequest, ClientRequestArgs } from "node:http";
import type { Duplex } from "node:stream";
import { http } from "../node-http.js";
import type { ClientTls, Pools } from "./pools.js";

type AgentInternals = { addRequest(request: ClientRequest, options: ClientRequestArgs): void };

/** For a library that calls `node:http` itself, and always the one origin. */
export class NodeAgent extends http.Agent {
  readonly #target: URL;
  readonly #tls: ClientTls;
  readonly #currentPools: () => Pools;
  #pools: Pools;
  #generation = 0;

  constructor(target: URL, tls: ClientTls, currentPools: () => Pools) {
    super({ keepAlive: true, timeout: 30_000 });
    Object.assign(this, { protocol: target.protocol, defaultPort: target.protocol === "https:" ? 443 : 80 });
    this.#target = target;
    this.#tls = tls;
    this.#currentPools = currentPools;
    this.#pools = currentPools();
  }

  /** Node calls this for each request, before any of it is written. */
  addRequest(request: ClientRequest, options: ClientRequestArgs): void {
    const pools = this.#currentPools();
    if (pools !== this.#pools) this.#generation++;
    this.#pools = pools;
    const proxy = pools.chooseProxy(this.#target);
    if (proxy && this.#target.protocol === "http:") {
      request.path = `${this.#target.origin}${request.path}`;
      for (const [name, value] of Object.entries(proxy.headers)) request.setHeader(name, value);
    }
    (http.Agent.prototype as unknown as AgentInternals).addRequest.call(this, request, options);
  }

  /** A connection is used again only under the settings that it was made with. */
  override getName(): string {
    return String(this.#generation);
  }

  override createConnection(_options: unknown, done?: (fault: Error | null, socket: Duplex) => void): undefined {
    this.#pools.connect(this.#target, this.#tls, (fault, socket) => done?.(fault, socket as Duplex));
  }
}
