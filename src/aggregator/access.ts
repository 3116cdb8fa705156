import { Receipts } from "../decision/approvals/receipts.js";
import { type Authenticated, type Grounds, groundsOf } from "../decision/recheck-identity.js";
import type { McpRoute } from "../decision/routes.js";
import type { Snapshot } from "../decision/snapshot.js";
import type { Identity } from "../identity/provider.js";
import type { AuditedRequest } from "../telemetry/audit/lines.js";
import type { BudgetShare } from "./result-budget.js";

/** Who was let in, where, and under which configuration. */
export interface Admitted {
  readonly snapshot: Snapshot;
  readonly route: McpRoute;
  readonly caller: Identity;
  readonly peer: string;
}

export interface RequestDetails {
  /** What the audit records of the request, and the id of Check's decision on it. */
  readonly audited: AuditedRequest;
  readonly decisionId?: string | undefined;
  /** Of the approvals that Check has claimed for it. */
  readonly approvalReceipts?: Receipts | undefined;
  readonly bodyBytes: number;
  /** The caller's token, which Check leaves in place only where a backend's `auth` exchanges it. */
  readonly token?: string | undefined;
  /** Absent where no client waits for a result. */
  readonly share?: BudgetShare | undefined;
}

/** Who is asking, and where. Sessions, credentials and tasks keep it long after its request. */
export class Access implements Admitted, Authenticated, RequestDetails {
  readonly route: McpRoute;
  readonly caller: Identity;
  readonly peer: string;
  readonly grounds: Grounds;
  readonly audited: AuditedRequest;
  readonly decisionId: string | undefined;
  readonly approvalReceipts: Receipts;
  readonly bodyBytes: number;
  readonly token: string | undefined;
  readonly share: BudgetShare | undefined;
  readonly #current: () => Snapshot;
  #ofRequest: Snapshot | undefined;

  constructor({ snapshot, route, caller, peer }: Admitted, details: RequestDetails, current: () => Snapshot) {
    this.route = route;
    this.caller = caller;
    this.peer = peer;
    this.grounds = groundsOf(caller, snapshot);
    this.audited = details.audited;
    this.decisionId = details.decisionId;
    this.approvalReceipts = details.approvalReceipts ?? new Receipts(undefined);
    this.bodyBytes = details.bodyBytes;
    this.token = details.token;
    this.share = details.share;
    this.#current = current;
    this.#ofRequest = snapshot;
  }

  /** One configuration serves the whole request. After that it is the one in force, so that no old one is kept alive. */
  get snapshot(): Snapshot {
    return this.#ofRequest ?? this.#current();
  }

  endRequest(): void {
    this.#ofRequest = undefined;
  }
}
