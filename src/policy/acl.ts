import type { Budget } from "./budget.js";
import type { Caller } from "./caller.js";
import type { ToolClass } from "./classifier/classify.js";
import type { Condition } from "./conditions/condition.js";
import type { Target } from "./target.js";

/** What an ACL is asked. */
export interface Query {
  readonly caller: Caller;
  readonly target: Target;
  readonly toolClass: ToolClass;
  readonly budget: Budget;
  /** Whether a grant that has this condition, and otherwise matches, applies. */
  applies(condition: Condition, isDeny: boolean): boolean;
}

/** What an ACL is asked about a server as a whole. */
export interface ServerQuery extends Pick<Query, "caller" | "applies"> {
  readonly server: string;
}

export interface Verdict {
  readonly allowed: boolean;
  /** The id of the deciding rule. */
  readonly rule: string;
  /** Whether no rule matched, so that `default` decided. */
  readonly byDefault: boolean;
}

/** One of the ACL schemas, compiled. Resources and prompts have the class `read`. */
export interface Acl {
  decide(query: Query): Verdict;
  /** False where the caller can neither use nor list anything of the server. */
  mayReach(caller: Caller, server: string): boolean;
  /** Whether it allows the caller anything there that it does not take back whole. */
  hasAllow(query: ServerQuery): boolean;
  /** True only where no URI of the server could be denied to the caller. */
  allowsAllResources(caller: Caller, server: string): boolean;
  /** The credential's roles, and those that the ACL gives the subject. */
  rolesOf(caller: Caller): readonly string[];
  readonly conditions: readonly Condition[];
  /** Whether resources and prompts are listed whatever `decide` says. */
  readonly listsAllResources: boolean;
}
