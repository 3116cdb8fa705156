import { NoAccount, NoCredential } from "../credentials/no-credential.js";
import { INTERNAL_ERROR, RpcError } from "../protocol/rpc.js";

const MIB = 1024 * 1024;
export const MAX_MESSAGE_SIZE = 64 * MIB;

/** A backend's failure. `clientMessage` is what a client is told after the server's name: no host or path. */
export class BackendFault extends Error {
  readonly clientMessage: string;

  constructor(message: string, clientMessage: string, options?: ErrorOptions) {
    super(message, options);
    this.clientMessage = clientMessage;
  }
}

/** The backend turned a request away with an HTTP status, and no JSON-RPC answer. */
export class HttpStatusFault extends BackendFault {
  readonly status: number;
  readonly retryAfterSeconds: number | undefined;

  constructor(status: number, retryAfterSeconds?: number) {
    const wait = retryAfterSeconds === undefined ? "" : `; try again in ${retryAfterSeconds} s`;
    const meanings: Record<number, string> = {
      403: "forbids this to the credential that mcp-authz has for it (HTTP 403)",
      429: `is limiting the rate of requests (HTTP 429)${wait}`,
    };
    super(`HTTP status ${status}`, meanings[status] ?? `answered with HTTP ${status}`);
    this.status = status;
    this.retryAfterSeconds = retryAfterSeconds;
  }
}

/** The backend no longer knows the session. */
export class SessionLost extends BackendFault {
  /** Whether the request may have run all the same, as when it is what broke the session. */
  readonly mayHaveRun: boolean;

  constructor(status: number, mayHaveRun = false) {
    const clientMessage = `lost its session (HTTP ${status}); the request may have run, and the next gets a new session`;
    super("the server has forgotten the session", clientMessage);
    this.mayHaveRun = mayHaveRun || status >= 500;
  }
}

const NETWORK_CAUSES: readonly (readonly [code: RegExp, clientMessage: string])[] = [
  [/^ECONNREFUSED$/, "it refuses connections"],
  [/^(ENOTFOUND|EAI_AGAIN)$/, "its name cannot be resolved"],
  [/^(EHOSTUNREACH|ENETUNREACH|ETIMEDOUT|UND_ERR_CONNECT_TIMEOUT)$/, "it cannot be reached"],
  [/CERT|^ERR_(TLS|SSL)|SIGNATURE/, "its certificate is not trusted, or TLS failed"],
];

/** No whole response came over the network. */
export class NetworkFault extends BackendFault {
  constructor(cause: NodeJS.ErrnoException) {
    const known = NETWORK_CAUSES.find(([code]) => code.test(String(cause.code)));
    super("the request failed", `did not answer: ${known?.[1] ?? "the connection was lost"}`, { cause });
  }
}

/** The backend answered in full, with something that no MCP server says. */
export class NotMcp extends BackendFault {
  constructor(message: string) {
    super(message, "did not answer in MCP");
  }
}

export class TimedOut extends BackendFault {
  constructor(message: string) {
    super(message, `did not answer in time: ${message}`);
  }
}

export class TooLarge extends BackendFault {
  constructor() {
    const clientMessage = `sent a message that is larger than the limit of ${MAX_MESSAGE_SIZE / MIB} MiB`;
    super(`it ${clientMessage}`, clientMessage);
  }
}

/** A result was left with its backend for want of room, until its call timed out. */
export class HeldBack extends BackendFault {
  constructor() {
    const clientMessage = "has answered, but too many results were waiting to be read for this one to be taken in time";
    super(`it ${clientMessage}`, clientMessage);
  }
}

/** On its way to the client, it is given the link for that client's user. */
export class NoAccountError extends RpcError {
  readonly fault: NoAccount;

  constructor(fault: NoAccount) {
    super({ code: INTERNAL_ERROR, message: fault.advice, data: { reason: "account_required" } });
    this.fault = fault;
  }
}

const REASONS: Readonly<Record<number, string>> = { 403: "backend_forbidden", 429: "backend_rate_limited" };

function reasonOf(fault: unknown): string {
  if (fault instanceof NoCredential) return "backend_unauthorized";
  if (fault instanceof TooLarge) return "result_too_large";
  if (fault instanceof HeldBack) return "results_unread";
  const ofStatus = fault instanceof HttpStatusFault ? REASONS[fault.status] : undefined;
  return ofStatus ?? "upstream_unavailable";
}

/** What a client is told of a fault. The fault's own message goes to the log alone: it may name hosts and paths. */
export function errorForClient(server: string, fault: unknown): RpcError {
  if (fault instanceof RpcError) return fault;
  if (fault instanceof NoAccount) return new NoAccountError(fault);
  const clientMessage = fault instanceof BackendFault ? fault.clientMessage : "did not answer";
  const message =
    fault instanceof NoCredential ? fault.advice : `the server ${JSON.stringify(server)} ${clientMessage}`;
  const retryAfterSeconds = fault instanceof HttpStatusFault ? fault.retryAfterSeconds : undefined;
  return new RpcError({ code: INTERNAL_ERROR, message, data: { reason: reasonOf(fault), retryAfterSeconds } });
}

/** For the log. */
export function describeFault({ message, cause }: Error): string {
  return cause instanceof Error ? `${message}: ${cause.message || (cause as NodeJS.ErrnoException).code}` : message;
}
