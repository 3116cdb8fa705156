import type { ServerAuthConfig } from "../config/schema/root.js";
import { compileGlobs, type Matcher } from "./glob.js";
import { fullName, type Target } from "./target.js";
import { otherSpellings } from "./uri-spellings.js";

/** Which scopes a message needs, and whether a token's scopes amount to them. */
export class ScopeRules {
  readonly #rules: readonly { methods?: Matcher; names?: Matcher; require: readonly string[] }[];
  readonly #implied: ReadonlyMap<string, readonly string[]>;

  constructor({ scopes, scopeHierarchy }: ServerAuthConfig) {
    const matcher = (globs: readonly string[]): Matcher | undefined =>
      globs.length > 0 ? compileGlobs(globs) : undefined;
    this.#rules = scopes.map(({ methods, tools, require }) => ({
      methods: matcher(methods),
      names: matcher(tools),
      require,
    }));
    this.#implied = new Map(Object.entries(scopeHierarchy));
  }

  required(method: string, target: Target | undefined): readonly string[] {
    if (this.#rules.length === 0) return [];
    const spellings = !target
      ? []
      : target.kind === "resource"
        ? [target.name, ...otherSpellings(target.name)]
        : [target.name];
    const names = spellings.map((name) => fullName(target?.server ?? "", name));
    return this.#rules
      .filter((rule) => (rule.methods?.(method) ?? true) && (!rule.names || names.some(rule.names)))
      .flatMap(({ require }) => require);
  }

  /** The scopes with all that they imply. */
  expand(scopes: readonly string[]): string[] {
    const all = new Set(scopes);
    for (const scope of all) for (const implied of this.#implied.get(scope) ?? []) all.add(implied);
    return [...all];
  }

  /** A credential that has no scopes by nature is judged by the ACL alone. */
  satisfied(held: readonly string[] | undefined, required: readonly string[]): boolean {
    if (held === undefined || required.length === 0) return true;
    const all = this.expand(held);
    return required.every((scope) => all.includes(scope));
  }
}
