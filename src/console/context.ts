import type { BackendPool } from "../aggregator/backend/pool.js";
import type { Snapshot } from "../decision/snapshot.js";
import type { ManagementScope } from "../identity/management-scopes.js";
import type { Identity } from "../identity/provider.js";
import type { Issuer } from "../oauth/call.js";
import type { Reporter } from "../telemetry/reporter.js";

/** What the console and the API need of the process that they run in. */
export interface ConsoleRuntime {
  /** Absent where the aggregator runs elsewhere. */
  readonly pool: BackendPool | undefined;
  readonly reporter: Reporter;
  current(): Snapshot;
  /** Puts the stored servers in force. */
  followServers(): Promise<void>;
  /** Resolves to the problems that kept the configuration out, if any. */
  reload(): Promise<readonly string[]>;
}

/** One caller at the API or the console, which do all their work through the same functions. */
export interface ConsoleContext extends Issuer {
  readonly runtime: ConsoleRuntime;
  readonly caller: Identity;
  readonly managementScopes: readonly ManagementScope[];
  /** Puts a change in the audit. */
  audit(action: string, object: string): void;
}

/** The message is for the caller. */
export class ConsoleError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export const notFound = (what: string): ConsoleError => new ConsoleError(404, `there is no such ${what}`);

export function requireScope({ managementScopes }: ConsoleContext, scope: ManagementScope): void {
  if (!managementScopes.includes(scope)) throw new ConsoleError(403, `this needs the scope ${scope}`);
}
