import type { Request, RequestHandler, Response } from "express";
import { answer } from "../decision/answers.js";
import { FOREIGN_SESSION, TOO_MANY_SESSIONS } from "../decision/ownership.js";
import type { Denial } from "../decision/reasons.js";
import type { Snapshot } from "../decision/snapshot.js";
import { admitted } from "../http/app.js";
import { sendDenial } from "../http/gate.js";
import { principalOf } from "../identity/provider.js";
import { isObject } from "../jsonrpc/inspect.js";
import type { Logger } from "../telemetry/log.js";
import type { BackendPool } from "./backend/pool.js";
import { dispatch } from "./dispatch.js";
import type { Access } from "./exchange.js";
import { Session } from "./front/session.js";
import { Sessions } from "./front/sessions.js";
import { acceptsStream } from "./front/web.js";

const UNKNOWN_SESSION: Denial = { reason: "unknown_session", message: "the session has ended; initialize a new one" };
const NO_SESSION: Denial = {
  reason: "method_not_allowed",
  message: "only POST can do without an Mcp-Session-Id",
  headers: [["allow", "POST"]],
};

/** The MCP server behind `/mcp` and `/servers/NAME/mcp`. */
export class Aggregator {
  readonly #pool: BackendPool;
  readonly #sessions: Sessions;
  readonly #log: Logger;

  constructor(pool: BackendPool, current: () => Snapshot, log: Logger) {
    this.#pool = pool;
    this.#sessions = new Sessions(() => current().config.aggregator);
    this.#log = log;
  }

  readonly handler: RequestHandler = async (request, response, next) => {
    const { snapshot, endpoint, caller, body } = admitted(response);
    if (endpoint.kind !== "aggregator" || !caller) return next();
    const parsed: unknown = request.method === "POST" ? JSON.parse(body.toString()) : undefined;
    const denial = await this.#serve(request, response, parsed, { snapshot, route: endpoint, caller });
    if (denial) sendDenial(response, answer(denial));
  };

  async #serve(request: Request, response: Response, body: unknown, access: Access): Promise<Denial | undefined> {
    const id = request.get("mcp-session-id");
    const initializes = isObject(body) && body.method === "initialize";
    if (initializes || !id)
      return body === undefined ? NO_SESSION : this.#open(request, response, body, access, initializes);
    const session = this.#sessions.get(id);
    if (!session) return UNKNOWN_SESSION;
    if (session.principal !== principalOf(access.caller)) return FOREIGN_SESSION;
    if (session.routeId !== access.route.id) return UNKNOWN_SESSION;
    await session.serve(request, response, body, access);
    return undefined;
  }

  async #open(
    request: Request,
    response: Response,
    body: unknown,
    access: Access,
    lasting: boolean,
  ): Promise<Denial | undefined> {
    const kind = { lasting, streams: acceptsStream(request) };
    const session = new Session(access, kind, (exchange) => dispatch(this.#pool, exchange), this.#log);
    if (lasting && !this.#sessions.add(session)) return TOO_MANY_SESSIONS;
    response.once("close", () => session.initialized || session.close());
    await session.serve(request, response, body, access);
    return undefined;
  }

  /** Ends the streams that would otherwise hold a shutdown up. */
  drain(): void {
    for (const session of this.#sessions.all()) session.endIdleStream();
  }

  close(): Promise<void> {
    return this.#sessions.close();
  }
}
