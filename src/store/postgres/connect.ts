import type { ConnectionOptions } from "node:tls";
import { Client, type QueryResult } from "pg";
import { describeServer, type PostgresServer, type PostgresTarget } from "../../config/postgres-url/parse.js";
import { requireChannelBinding } from "./channel-binding.js";
import { offersNoTls, secureContextOf, tlsAdvice, tlsOptions } from "./tls-options.js";

const MAX_DEFAULT_TIMEOUT_MS = 10_000;
/** Where TLS is optional, asking a server that has none costs it a second process for each connection. */
const ASK_FOR_TLS_AGAIN_MS = 60_000;

/** A standby refuses to begin under a default of `serializable`. */
const ASK_IF_READ_ONLY = `begin isolation level read committed;
  select pg_is_in_recovery() or current_setting('transaction_read_only') = 'on' as read_only; commit`;

/** A fault that another transport to the same server would meet too. */
class Unusable extends Error {}

function newClient(target: PostgresTarget, server: PostgresServer, ssl: ConnectionOptions | false): Client {
  const { user, password, database, options, applicationName, tls } = target;
  const client = new Client({
    host: server.address ?? server.host,
    port: server.port ?? 5432,
    user,
    password,
    database,
    options,
    application_name: applicationName,
    ssl,
    sslnegotiation: ssl ? tls.negotiation : "postgres",
    enableChannelBinding: ssl !== false && tls.channelBinding !== "disable",
    keepAlive: true,
    pipeline: true,
  });
  if (tls.channelBinding === "require") requireChannelBinding(client);
  // A connection that breaks also fails what is waiting on it. Unheard, the event is fatal.
  return client.on("error", () => undefined);
}

async function openForWrites(client: Client, deadline: number): Promise<Client> {
  const giveUp = (): unknown => client.connection.stream.destroy(new Unusable("it did not answer in time"));
  const timer = setTimeout(giveUp, deadline - performance.now());
  try {
    await client.connect();
    const [, answer] = (await client.query(ASK_IF_READ_ONLY)) as unknown as QueryResult[];
    if (answer?.rows[0].read_only) throw new Unusable("it is read-only, or a standby");
    return client;
  } catch (fault) {
    client.connection.stream.destroy();
    throw fault;
  } finally {
    clearTimeout(timer);
  }
}

/** Opens connections to whichever of a URL's servers takes writes. */
export class Connector {
  readonly #target: PostgresTarget;
  readonly #timeoutMs: number;
  /** The one that last worked is first, so that a dead one does not delay every connection. */
  #servers: readonly PostgresServer[];
  readonly #plainFirstUntil = new Map<PostgresServer, number>();

  constructor(target: PostgresTarget, timeoutMs: number) {
    this.#target = target;
    this.#timeoutMs = target.connectTimeoutMs ?? Math.min(timeoutMs, MAX_DEFAULT_TIMEOUT_MS);
    this.#servers = target.servers;
  }

  async connect(): Promise<Client> {
    const faults: string[] = [];
    for (const server of this.#servers) {
      try {
        const client = await this.#connectTo(server);
        this.#servers = [server, ...this.#target.servers.filter((other) => other !== server)];
        return client;
      } catch (fault) {
        faults.push(`${describeServer(server)}: ${(fault as Error).message}`);
      }
    }
    throw new Error(faults.join("; "));
  }

  #transportsTo(server: PostgresServer): readonly ("tls" | "plain")[] {
    if ((server.address ?? server.host).startsWith("/")) return ["plain"];
    return performance.now() < (this.#plainFirstUntil.get(server) ?? 0)
      ? ["plain", "tls"]
      : this.#target.tls.transports;
  }

  async #connectTo(server: PostgresServer): Promise<Client> {
    const { tls } = this.#target;
    const deadline = performance.now() + this.#timeoutMs;
    const transports = this.#transportsTo(server);
    const faults = new Set<string>();
    for (const transport of transports) {
      const context = transport === "tls" && secureContextOf(tls);
      try {
        const ssl = context && tlsOptions(tls, context, server.host);
        return await openForWrites(newClient(this.#target, server, ssl), deadline);
      } catch (caught) {
        const fault = caught as NodeJS.ErrnoException;
        if (offersNoTls(fault) && transports.includes("plain")) {
          this.#plainFirstUntil.set(server, performance.now() + ASK_FOR_TLS_AGAIN_MS);
          continue;
        }
        const advice = tlsAdvice(fault, tls);
        faults.add(`${fault.message || fault.code}${advice ? ` (${advice})` : ""}`);
        if (fault instanceof Unusable) break;
      }
    }
    throw new Error([...faults].join(", then "));
  }
}
