import type { JsonObject } from "../base/json.js";
import { isObject } from "../jsonrpc/field-reader.js";
import type { Verdict } from "./acl.js";
import type { Caller } from "./caller.js";
import { type Completed, urisFor } from "./completed-uris.js";
import { isDeniedByRule, type Policy } from "./policy.js";

const DIRECTORY = "inode/directory";

/** Which of the things that name one server's resources a caller may be shown. */
export class VisibleResources {
  readonly #policy: Policy;
  readonly #caller: Caller;
  readonly #server: string;

  constructor(policy: Policy, caller: Caller, server: string) {
    this.#policy = policy;
    this.#caller = caller;
    this.#server = server;
  }

  #verdict(uri: string): Verdict {
    return this.#policy.bestVerdict(this.#caller, { kind: "resource", server: this.#server, name: uri });
  }

  mayRead(uri: unknown): boolean {
    return typeof uri === "string" && this.#verdict(uri).allowed;
  }

  /** A directory has no slash at its end, so a deny of `docs://payroll/*` does not match `docs://payroll` itself. */
  isDeniedDirectory({ uri, mimeType }: JsonObject): boolean {
    return mimeType === DIRECTORY && isDeniedByRule(this.#verdict(`${String(uri).replace(/\/$/, "")}/`));
  }

  /** A skill's manifest has to be complete, so one denied file hides all of it. */
  showsSkill(skill: unknown): boolean {
    if (!isObject(skill) || !this.mayRead(skill.uri)) return false;
    return !Array.isArray(skill.resources) || skill.resources.every((file) => isObject(file) && this.mayRead(file.uri));
  }

  #showsValue(completed: Completed, value: unknown): boolean {
    if (completed.template === undefined) return true;
    const uris = typeof value === "string" ? urisFor(completed, value) : [];
    return uris.length > 0 && uris.every((uri) => this.mayRead(uri));
  }

  /**
   * The `completion` of a result, less the values that lead to a denied URI. It answers one of `requests`. If there is
   * none, any value might.
   */
  completion(completion: unknown, requests: readonly Completed[]): unknown {
    const isOfPrompts = requests.length > 0 && requests.every(({ template }) => template === undefined);
    if (!isObject(completion) || isOfPrompts || this.#policy.allowsAllResources(this.#caller, this.#server))
      return completion;
    // The total would count what is left out.
    const { values, total: _total, ...rest } = completion;
    const offered: unknown[] = Array.isArray(values) && requests.length > 0 ? values : [];
    return { ...rest, values: offered.filter((value) => requests.every((each) => this.#showsValue(each, value))) };
  }
}
