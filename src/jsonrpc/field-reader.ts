import type { JsonObject } from "../base/json.js";
import { WrittenNumber } from "./exact-numbers.js";
import { Malformed, quote } from "./malformed.js";

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof WrittenNumber);
}

const MAX_KEY = 256;
const MAX_NAME = 8192;
const MAX_KEYS = 1000;

// An SDK decodes a template's variable, and the handler may do so again. So each part of an escape may be escaped too.
const PERCENT = "%(?:25)?";
const DOT = `(?:\\.|${PERCENT}(?:2|%32)(?:e|%[46]5))`;
const SLASH = `[/\\\\]|${PERCENT}(?:(?:2|%32)(?:f|%[46]6)|(?:5|%35)(?:c|%[46]3))`;
const NUL = `${PERCENT}(?:0|%30){2}`;
const DOT_SEGMENT = new RegExp(`(?:^|:|__|${SLASH})${DOT}{1,2}(?:$|[?#;]|${SLASH}|${NUL})`, "i");

/** No character beyond the first two planes has a case. */
const CASED_CODE_POINTS = 0x2_0000;
let foldedCharacters: (string | undefined)[] | undefined;

function foldCharacter(code: number): string {
  if (code >= CASED_CODE_POINTS) return String.fromCodePoint(code);
  foldedCharacters ??= new Array(CASED_CODE_POINTS);
  foldedCharacters[code] ??= String.fromCodePoint(code)
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toUpperCase()
    .toLowerCase();
  return foldedCharacters[code];
}

/**
 * Wider than any one language's case folding: it joins `ſ` with `s`, the Kelvin sign with `k`, `İ` and `ı` with `i`.
 * It goes by character, since normalising a whole text takes quadratic time, and stops at the length of the longest key.
 */
export function fold(key: string): string {
  if (/^[ -~]*$/.test(key)) return key.toLowerCase();
  let folded = "";
  for (let at = 0; at < key.length && folded.length <= MAX_KEY; at++) {
    const code = key.codePointAt(at) as number;
    if (code > 0xffff) at++;
    folded += foldCharacter(code);
  }
  return folded;
}

/** The keys that are read from one kind of object. */
export class KnownKeys {
  readonly exact: ReadonlySet<string>;
  readonly folded: ReadonlySet<string>;

  constructor(...keys: string[]) {
    this.exact = new Set(keys);
    this.folded = new Set(keys.map(fold));
  }
}

/** Reads the parts of a message that a decision rests on, refusing any that a server could read another way. */
export class FieldReader {
  readonly #lossy: boolean;

  /** `lossy`: the body came through a proxy that writes `!` in place of bytes that are not UTF-8. */
  constructor(lossy: boolean) {
    this.#lossy = lossy;
  }

  #flaw(text: string, maxLength: number): string | undefined {
    if (text.length > maxLength) return `more than ${maxLength} characters`;
    if (/[\p{Cc}\p{Cs}]/u.test(text)) return "a control character or half of a surrogate pair";
    if (this.#lossy && text.includes("!")) return '"!", which the proxy also writes for bytes that are not UTF-8';
    return undefined;
  }

  object(value: unknown, where: string, known: KnownKeys): JsonObject {
    if (!isObject(value)) throw new Malformed("invalid_params", `${where} must be an object`);
    let others: Set<string> | undefined;
    const keys = Object.keys(value);
    if (keys.length > MAX_KEYS) throw new Malformed("invalid_params", `${where} has more than ${MAX_KEYS} keys`);
    for (const key of keys) {
      if (known.exact.has(key)) continue;
      const flaw = this.#flaw(key, MAX_KEY);
      if (flaw) throw new Malformed("ambiguous_key", `the key ${quote(key)} in ${where} contains ${flaw}`);
      const folded = fold(key);
      others ??= new Set();
      if (known.folded.has(folded) || others.has(folded)) {
        throw new Malformed("ambiguous_key", `the key ${quote(key)} in ${where} differs from another only by case`);
      }
      others.add(folded);
    }
    return value;
  }

  text(value: unknown, where: string): string {
    if (typeof value !== "string" || value === "") {
      throw new Malformed("invalid_params", `${where} must be a string that is not empty`);
    }
    const flaw = this.#flaw(value, MAX_NAME) ?? (value.trim() === value ? undefined : "white space at an end");
    if (flaw) throw new Malformed("ambiguous_target", `${where} contains ${flaw}`);
    return value;
  }

  /** Servers resolve dot segments, which would lead out of the part of a URI that a glob matched. */
  uri(value: unknown, where: string): string {
    const uri = this.text(value, where);
    if (DOT_SEGMENT.test(uri)) {
      throw new Malformed("ambiguous_target", `${where} contains a "." or ".." segment`);
    }
    return uri;
  }

  list(value: unknown, where: string): readonly unknown[] {
    if (value === undefined || value === null) return [];
    if (!Array.isArray(value)) throw new Malformed("invalid_params", `${where} must be an array`);
    return value;
  }
}
