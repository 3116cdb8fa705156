import { exactFingerprint } from "../../policy/fingerprint.js";
import type { Evaluation } from "../types.js";

// A receipt tells the aggregator which approval Check has claimed for a call. It proves nothing: the aggregator uses
// the approval up in the store, or lets go of the claim.

const nameOf = ({ target, args }: Evaluation): string =>
  exactFingerprint([target?.server, target?.name, args ?? {}]).slice(0, 32);

export function writeReceipts(evaluations: readonly Evaluation[]): string {
  return evaluations.map((evaluation) => `${nameOf(evaluation)}.${evaluation.approval?.id}`).join(",");
}

/** The receipts of one request to the aggregator. */
export class Receipts {
  readonly #ids = new Map<string, string>();

  constructor(header: string | undefined) {
    for (const receipt of header?.split(",") ?? []) {
      const [name = "", id = ""] = receipt.split(".");
      this.#ids.set(name, id);
    }
  }

  /** The id of the approval that Check has claimed for the call, if it has. */
  find(evaluation: Evaluation): string | undefined {
    return this.#ids.size === 0 ? undefined : this.#ids.get(nameOf(evaluation));
  }

  /** Notes that the approval has been used. */
  settle(id: string): void {
    for (const [name, each] of this.#ids) if (each === id) this.#ids.delete(name);
  }

  get unsettled(): string[] {
    return [...this.#ids.values()];
  }
}
