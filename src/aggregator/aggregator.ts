import type { IncomingMessage, ServerResponse } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { Receipts } from "../decision/approvals/receipts.js";
import { denialResponse } from "../decision/denial-response.js";
import { APPROVALS_HEADER, DECISION_HEADER } from "../decision/identity-headers.js";
import type { Denial } from "../decision/reasons.js";
import type { Snapshot } from "../decision/snapshot.js";
import { sendDenial } from "../http/guard.js";
import type { RemoteAddress } from "../identity/forwarded-for.js";
import { bearerToken, principalOf } from "../identity/provider.js";
import { parseVerbatim } from "../jsonrpc/exact-numbers.js";
import type { AuditedRequest } from "../telemetry/audit/lines.js";
import type { Logger } from "../telemetry/log.js";
import type { Reporter } from "../telemetry/reporter.js";
import { Access, type Admitted } from "./access.js";
import type { BackendSession } from "./backend/backend-session.js";
import type { BackendPool } from "./backend/pool.js";
import { SHUTTING_DOWN } from "./client/end-errors.js";
import { type HttpExchange, headerOf } from "./client/http-exchange.js";
import { serveLegacy } from "./client/legacy.js";
import { isModern, serveModern } from "./client/modern.js";
import { ResponseWriter } from "./client/response-writer.js";
import { RunningCalls } from "./client/running-calls.js";
import { SessionTable } from "./client/session-table.js";
import { isSse, serveSse } from "./client/sse.js";
import { hasAccountChanged, latestChange } from "./credentials/account-tokens.js";
import { reachable } from "./methods/lists.js";
import { SuspendedCalls } from "./methods/suspended-calls.js";
import { Tasks } from "./methods/tasks.js";
import { releaseUnusedApprovals } from "./methods/with-approval.js";
import { CHANGING_LISTS, type ChangingList } from "./protocol/mcp.js";
import { type Message, respond } from "./protocol/rpc.js";
import { ResultBudget } from "./result-budget.js";
import type { AggregatorState } from "./state.js";

const SWEEP_INTERVAL_MS = 1000;
const DRAIN_INTERVAL_MS = 100;
/** Nothing acknowledges a cancellation, so it is given this long to reach its backend. */
const CANCELLATION_MS = 300;

function serveInEra(exchange: HttpExchange): Promise<Denial | undefined> {
  if (isSse(exchange)) return serveSse(exchange);
  return isModern(exchange) ? serveModern(exchange) : serveLegacy(exchange);
}

function auditedOf(request: IncomingMessage, source: RemoteAddress): AuditedRequest {
  const headers = new Map<string, string>();
  for (const name of ["x-request-id", "mcp-session-id"]) {
    const value = headerOf(request, name);
    if (value) headers.set(name, value);
  }
  return { headers, ...source, path: request.url };
}

/** The MCP server behind `/mcp`, `/mcp/sse` and `/servers/NAME/mcp`. */
export class Aggregator {
  readonly #state: AggregatorState;
  readonly #sessions: SessionTable;
  readonly #calls = new RunningCalls();
  readonly #budget = new ResultBudget();
  readonly #log: Logger;
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_INTERVAL_MS).unref();
  #announcedUpTo: number;
  #closed: Promise<void> | undefined;

  constructor(pool: BackendPool, current: () => Snapshot, log: Logger, reporter: Reporter) {
    this.#state = { pool, current, reporter, suspended: new SuspendedCalls(), tasks: new Tasks() };
    this.#sessions = new SessionTable(() => current().config.aggregator);
    this.#log = log;
    this.#announcedUpTo = latestChange(current());
    pool.events.listChanged = (list, backendSession) => this.#announce(list, backendSession);
    pool.events.taskChanged = (...change) => this.#state.tasks.changed(...change);
  }

  /** Answers an allowed request on one of the aggregator's routes. */
  async serve(request: IncomingMessage, response: ServerResponse, admitted: Admitted, body: Buffer): Promise<void> {
    const { snapshot, caller, peer } = admitted;
    const share = this.#budget.shareOf(principalOf(caller));
    const details = {
      audited: auditedOf(request, snapshot.remoteAddressOf(peer, headerOf(request, "x-forwarded-for"))),
      decisionId: headerOf(request, DECISION_HEADER),
      approvalReceipts: new Receipts(headerOf(request, APPROVALS_HEADER)),
      bodyBytes: body.length,
      token: bearerToken(request.headers.authorization),
      share,
    };
    const access = new Access(admitted, details, this.#state.current);
    try {
      const denial = await serveInEra({
        request,
        response,
        writer: new ResponseWriter(response, share),
        access,
        body: request.method === "POST" ? (parseVerbatim(body.toString()) as Message | Message[]) : undefined,
        state: this.#state,
        sessions: this.#sessions,
        calls: this.#calls,
        respond: this.#respond,
      });
      if (denial) sendDenial(response, denialResponse(denial));
    } finally {
      await releaseUnusedApprovals(this.#state, access);
      access.endRequest();
    }
  }

  readonly #respond: HttpExchange["respond"] = (id, work) =>
    respond(id, work, (fault) => this.#log.error({ err: fault }, "request failed"));

  #sweep(): void {
    this.#sessions.sweep();
    this.#budget.sweep();
    this.#calls.endWithdrawn(this.#state.current());
    this.#announceAccountChanges();
  }

  /** Tells the sessions of each user who has connected or disconnected an account, on any replica, that their lists differ. */
  #announceAccountChanges(): void {
    const since = this.#announcedUpTo;
    this.#announcedUpTo = latestChange(this.#state.current());
    if (since === this.#announcedUpTo) return;
    for (const session of this.#sessions.all()) {
      if (!session.takesChanges || !hasAccountChanged(session.access, since)) continue;
      for (const list of CHANGING_LISTS) session.notify(`notifications/${list}/list_changed`, {});
    }
  }

  /** Tells the clients of a backend session of a change to one of its lists. With none given, tells all clients. */
  #announce(list: ChangingList, backendSession: BackendSession | undefined): void {
    for (const session of this.#sessions.all()) {
      if (!session.takesChanges) continue;
      const concerned =
        !backendSession ||
        reachable(this.#state.pool, session.access).some((backend) => backend.concerns(backendSession, session));
      if (concerned) session.notify(`notifications/${list}/list_changed`, {});
    }
  }

  /** Ends the streams that would otherwise hold a shutdown up, each once its session's requests have ended. */
  drain(): void {
    const endIdle = (): void => {
      for (const session of this.#sessions.all()) if (session.running.size === 0) session.endStream(SHUTTING_DOWN);
    };
    endIdle();
    setInterval(endIdle, DRAIN_INTERVAL_MS).unref();
  }

  /**
   * Answers the calls that are still under way with an error, cancels them at their backends, and ends all sessions.
   */
  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    clearInterval(this.#sweeper);
    const cancelled = this.#calls.stop(SHUTTING_DOWN) + this.#state.suspended.endAll();
    if (cancelled > 0) await delay(CANCELLATION_MS);
    this.#sessions.close(SHUTTING_DOWN);
  }
}
