import type { JsonObject } from "../base/json.js";
import type { Variable } from "./conditions/parse.js";

export interface Caller {
  readonly subject: string;
  readonly roles: readonly string[];
  /** Others as whom it is judged, in place of its own roles. It may do only what all of them may. */
  readonly heldTo?: readonly Pick<Caller, "roles" | "client">[] | undefined;
  /** Absent where the credential has no scopes by nature. */
  readonly scopes?: readonly string[] | undefined;
  readonly client?: string | undefined;
  /** Those of the token's claims that conditions read. `null`: it has some, but they are not known. */
  readonly claims?: JsonObject | null | undefined;
  /** Where its claims are not known, whether a condition that they would decide goes against it, even in a list. */
  readonly forfeitsClaims?: boolean | undefined;
  /** The principal of its connection. Absent: it has none. `null`: that is not known. */
  readonly workload?: string | null | undefined;
  /** Where it stands for many calls, the variables that differ between them. */
  readonly unknown?: readonly Variable[] | undefined;
}

/** The callers as whom one is judged. */
export function judgedAs(caller: Caller): readonly Caller[] {
  const { heldTo } = caller;
  if (!heldTo) return [caller];
  return heldTo.map(({ roles, client = caller.client }) => ({ ...caller, heldTo: undefined, roles, client }));
}
