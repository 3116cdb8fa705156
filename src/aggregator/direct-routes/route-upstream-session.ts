import type { JsonObject } from "../../base/json.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import { LISTS } from "../../jsonrpc/lists.js";
import type { Logger } from "../../telemetry/log.js";
import { NotMcp, SessionLost } from "../backend/faults.js";
import { paramsForRevision } from "../backend/handshake.js";
import { fetchAll, type Items } from "../backend/listing.js";
import { type ConnectSettings, openConnection } from "../backend/open-connection.js";
import type { RpcConnection } from "../backend/rpc-connection.js";
import { Subscriptions } from "../backend/subscriptions.js";
import { BackendCredential, type TokenSources } from "../credentials/credential.js";

const TIMEOUT_MS = 10_000;

/** The session in which a direct route's upstream is asked for its tools. It carries nothing of any client's. */
export class RouteUpstreamSession {
  readonly #settings: ConnectSettings;
  readonly #onListChanged: () => void;
  readonly #closed = new AbortController();
  #connection: RpcConnection | undefined;

  constructor(server: string, config: ServerConfig, log: Logger, tokens: TokenSources, onListChanged: () => void) {
    const credential = new BackendCredential(server, config, tokens);
    this.#settings = { config, log, credential, connectMs: TIMEOUT_MS };
    this.#onListChanged = onListChanged;
  }

  async #connect(): Promise<RpcConnection> {
    const connection = await openConnection(this.#settings, {
      announced: (method) => {
        if (method === "notifications/tools/list_changed") this.#onListChanged();
        return true;
      },
      reopened: () => this.#onListChanged(),
      lost: () => this.#onListChanged(),
      signal: this.#closed.signal,
    });
    this.#connection = connection;
    void new Subscriptions().restore(connection, this.#onListChanged);
    return connection;
  }

  async #page(connection: RpcConnection, params: JsonObject): Promise<JsonObject> {
    const page = await connection.request("tools/list", paramsForRevision(connection, params), {
      timeoutMs: TIMEOUT_MS,
    });
    if (!Array.isArray(page.tools)) throw new NotMcp("its reply to tools/list has no tools");
    return page;
  }

  /** One call at a time. A failure ends the session, and the next call opens another. */
  async listTools(): Promise<Items> {
    const kept = this.#connection?.isOpen ? this.#connection : undefined;
    if (!kept) await this.#disconnect();
    const connection = kept ?? (await this.#connect());
    try {
      return await fetchAll(LISTS["tools/list"], (params) => this.#page(connection, params));
    } catch (fault) {
      await this.#disconnect();
      if (kept && fault instanceof SessionLost) return this.listTools();
      throw fault;
    }
  }

  async #disconnect(): Promise<void> {
    const connection = this.#connection;
    this.#connection = undefined;
    await connection?.close();
  }

  async close(): Promise<void> {
    this.#closed.abort(new Error("the route was removed"));
    await this.#disconnect();
  }
}
