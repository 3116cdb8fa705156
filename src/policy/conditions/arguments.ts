import type { JsonObject } from "../../base/json.js";
import { fold } from "../../jsonrpc/field-reader.js";
import type { Budget } from "../budget.js";
import { OVER_BUDGET, UNDECIDABLE } from "./errors.js";

const MAX_KEY = 256;
const STEPS_PER_KEY = 40;
const STEPS_PER_OBJECT = 200;

/** A key as a server reads it that ignores case, and all from a NUL on. */
function looseSpelling(key: string): string {
  const end = key.indexOf("\0");
  const kept = end === -1 ? key : key.slice(0, end);
  return kept.length > MAX_KEY ? kept : fold(kept);
}

/** The keys of one object, and those among them that are spelt otherwise than their loose spelling. */
interface KeyIndex {
  readonly keys: readonly string[];
  readonly variants: ReadonlyMap<string, readonly string[]>;
}

/** One call's arguments. It lets a condition read only what the server is sure to read in the same way. */
export class Arguments {
  readonly values: JsonObject;
  /** A key that was found to differ only by case from one that a condition reads. */
  ambiguousKey: string | undefined;
  readonly #listed: ReadonlySet<string> | undefined;
  readonly #budget: Budget;
  /** Nothing for an object that is too large to be indexed. */
  readonly #indexes = new Map<JsonObject, KeyIndex | undefined>();

  /** `listed`: the arguments that the tool has, where its schema lists them. */
  constructor(values: JsonObject, listed: ReadonlySet<string> | undefined, budget: Budget) {
    this.values = values;
    this.#listed = listed;
    this.#budget = budget;
  }

  #buildIndex(object: JsonObject): KeyIndex | undefined {
    const keys = Object.keys(object);
    if (!this.#budget.affords(STEPS_PER_OBJECT + STEPS_PER_KEY * keys.length)) return undefined;
    const variants = new Map<string, string[]>();
    for (const key of keys) {
      const loose = looseSpelling(key);
      if (!this.#budget.affords(2 * key.length + loose.length)) return undefined;
      if (loose === key) continue;
      const known = variants.get(loose);
      if (known) known.push(key);
      else variants.set(loose, [key]);
    }
    return { keys, variants };
  }

  #index(object: JsonObject): KeyIndex {
    if (!this.#indexes.has(object)) this.#indexes.set(object, this.#buildIndex(object));
    const index = this.#indexes.get(object);
    if (!index) throw OVER_BUDGET;
    return index;
  }

  #checkSpelling(object: JsonObject, key: string, named: ReadonlySet<string>): void {
    const { variants } = this.#index(object);
    const loose = looseSpelling(key);
    const isOther = (other: string): boolean => other !== key && !named.has(other);
    const other = Object.hasOwn(object, loose) && isOther(loose) ? loose : variants.get(loose)?.find(isOther);
    if (other === undefined) return;
    this.ambiguousKey ??= other;
    throw UNDECIDABLE;
  }

  /** A member of the arguments, or of an object in them. `named` are the texts that the condition itself spells out. */
  member(object: JsonObject, key: string, named: ReadonlySet<string>): unknown {
    this.#checkSpelling(object, key, named);
    if (!Object.hasOwn(object, key)) return undefined;
    // The server drops an argument that the tool does not have, so its value says nothing of what will run.
    if (object === this.values && this.#listed?.has(key) === false) throw UNDECIDABLE;
    return object[key];
  }

  /** The keys of an object, which the condition may go on to compare with any of its texts. */
  keys(object: JsonObject, named: ReadonlySet<string>): readonly string[] {
    const { keys } = this.#index(object);
    const checked = object === this.values ? [...named, ...keys] : [...named];
    if (!this.#budget.affords(STEPS_PER_KEY * checked.length)) throw OVER_BUDGET;
    for (const key of checked) this.member(object, key, named);
    return keys;
  }
}
