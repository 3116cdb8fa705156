import type { JsonObject } from "../../base/json.js";
import { recheckIdentity } from "../../decision/recheck-identity.js";
import type { Snapshot } from "../../decision/snapshot.js";
import type { Access } from "../access.js";
import { RpcError } from "../protocol/rpc.js";
import { RECHECK_ERRORS } from "./end-errors.js";

/** Whether a call was given up by its client, which then gets no answer. One that we end is aborted with its error. */
export function isCancelled(signal: AbortSignal): boolean {
  return signal.aborted && !(signal.reason instanceof RpcError);
}

/** The clients' requests that are under way, of either era. */
export class RunningCalls {
  readonly #calls = new Map<AbortController, Access>();
  #stopped: RpcError | undefined;

  /** Settles as `work` does, unless the controller is first aborted with an `RpcError`: then it rejects with that. */
  async run(access: Access, controller: AbortController, work: () => Promise<JsonObject>): Promise<JsonObject> {
    if (this.#stopped) throw this.#stopped;
    const { signal } = controller;
    this.#calls.set(controller, access);
    try {
      return await new Promise((resolve, reject) => {
        signal.addEventListener("abort", () => {
          if (!isCancelled(signal)) reject(signal.reason);
        });
        work().then(resolve, reject);
      });
    } finally {
      this.#calls.delete(controller);
    }
  }

  /** A call that was allowed may outlast its token's expiry, but not its revocation. */
  endWithdrawn(current: Snapshot): void {
    for (const [controller, access] of this.#calls) {
      if (recheckIdentity(access, current) === "withdrawn") controller.abort(RECHECK_ERRORS.withdrawn);
    }
  }

  /** Ends every call with this error, and each that comes later. Returns how many were under way. */
  stop(cause: RpcError): number {
    this.#stopped = cause;
    const controllers = [...this.#calls.keys()];
    for (const controller of controllers) controller.abort(cause);
    return controllers.length;
  }
}
