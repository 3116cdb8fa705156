import type { Budget } from "./budget.js";
import { compileGlobs, isLiteral, type Matcher } from "./glob.js";
import { fullName, type Target } from "./target.js";
import { patternSpellings, respell, type Spelling, UriSpellings, type UriStep } from "./uri-spellings.js";

const spellings = new WeakMap<Target, UriSpellings>();

/** Worked out once for each resource of a request, and shared by grants, conditions, scopes and limits. */
export function uriSpellingsOf(target: Target): UriSpellings {
  const known = spellings.get(target) ?? new UriSpellings(target.name);
  spellings.set(target, known);
  return known;
}

/** Changes the URI in a glob on `server__uri`, and leaves the server's name as it is. */
export function mapUnprefixed(fullGlob: string, change: (uri: string) => string[]): string[] {
  const prefix = /^[^:/]*?__/.exec(fullGlob)?.[0] ?? "";
  return change(fullGlob.slice(prefix.length)).map((uri) => prefix + uri);
}

/** Globs whose matching is paid for from a request's budget. */
export class Globs {
  readonly #matches: Matcher;
  readonly #wildcards: number;
  /** How many of them search the whole text, having more than one `*`. */
  readonly #searches: number;

  constructor(patterns: readonly string[]) {
    this.#matches = compileGlobs(patterns);
    this.#wildcards = patterns.filter((pattern) => !isLiteral(pattern)).length;
    this.#searches = patterns.filter((pattern) => pattern.indexOf("*") !== pattern.lastIndexOf("*")).length;
  }

  match(text: string, budget: Budget): boolean {
    budget.spend(2 + 2 * this.#wildcards + (this.#searches * text.length) / 4);
    return this.#matches(text);
  }
}

/** The globs of one rule. A name has one spelling, and a URI many, so each rule says which way a doubt must fall. */
export class NamePatterns {
  readonly #patterns: readonly string[];
  readonly #isFull: boolean;
  readonly #written: Globs;
  #respelt: Globs | undefined;

  /** `form`: whether the globs are on `server__name`, or on the name alone. */
  constructor(patterns: readonly string[], form: "full" | "unprefixed") {
    this.#patterns = patterns;
    this.#isFull = form === "full";
    this.#written = new Globs(patterns);
  }

  #nameOf({ server }: Target, name: string): string {
    return this.#isFull ? fullName(server, name) : name;
  }

  #mapUris(change: (uri: string) => string[]): string[] {
    return this.#patterns.flatMap((pattern) => (this.#isFull ? mapUnprefixed(pattern, change) : change(pattern)));
  }

  /** For what restricts: whether they match the target as any server may read it. */
  mayMatch(target: Target, budget: Budget): boolean {
    if (target.kind !== "resource") return this.#written.match(this.#nameOf(target, target.name), budget);
    this.#respelt ??= new Globs(this.#mapUris(patternSpellings));
    const globs = this.#respelt;
    return uriSpellingsOf(target)
      .all(budget)
      .some(({ uri }) => globs.match(this.#nameOf(target, uri), budget));
  }

  /** For what permits: whether they match the target however a server reads it. */
  surelyMatch(target: Target, budget: Budget): boolean {
    if (!this.#written.match(this.#nameOf(target, target.name), budget)) return false;
    if (target.kind !== "resource") return true;
    const holdsFor = ({ uri, steps }: Spelling): boolean => {
      const name = this.#nameOf(target, uri);
      return this.#written.match(name, budget) || this.#after(steps, budget).match(name, budget);
    };
    return uriSpellingsOf(target).forAllows(budget).slice(1).every(holdsFor);
  }

  #after(steps: readonly UriStep[], budget: Budget): Globs {
    budget.spend(100 * steps.length * this.#patterns.length);
    return new Globs(this.#mapUris((uri) => [respell(uri, steps)]));
  }
}
