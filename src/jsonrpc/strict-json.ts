import { isAscii, isUtf8 } from "node:buffer";
import { visit } from "jsonc-parser";
import { Malformed, quote } from "./malformed.js";

export interface Json {
  readonly text: string;
  readonly value: unknown;
}

const QUOTE = 0x22;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
/** With this bit set, `[` and `]` become `{` and `}`; no other character does. */
const BRACKET_TO_BRACE = 0x20;

/** Where the string that opens at `start` closes. */
export function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end !== -1; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(end - 1 - backslashes) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}

/** Counts object members as they are written, and bounds the depth before anything is built. */
function countWrittenMembers(text: string, maxDepth: number): number {
  let members = 0;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = endOfString(text, at);
    else if (code === COLON) members++;
    else if ((code | BRACKET_TO_BRACE) === CLOSE_BRACE) depth--;
    else if ((code | BRACKET_TO_BRACE) === OPEN_BRACE && ++depth > maxDepth) {
      throw new Malformed("json_too_deep", `the body is nested more than ${maxDepth} levels deep`);
    }
  }
  return members;
}

function countKeptMembers(value: object): number {
  const isArray = Array.isArray(value);
  const children: unknown[] = isArray ? value : Object.values(value);
  let members = isArray ? 0 : children.length;
  for (const child of children) {
    if (typeof child === "object" && child !== null) members += countKeptMembers(child);
  }
  return members;
}

function refuseDuplicate(text: string): never {
  const open: Set<string>[] = [];
  visit(text, {
    onObjectBegin: () => void open.push(new Set()),
    onObjectEnd: () => void open.pop(),
    onObjectProperty(key) {
      if (open.at(-1)?.has(key)) throw new Malformed("duplicate_key", `the key ${quote(key)} is repeated`);
      open.at(-1)?.add(key);
    },
  });
  throw new Malformed("duplicate_key", "a key is repeated");
}

/** Reads a body that every ordinary JSON parser reads alike: strict UTF-8, one value, no repeated key. */
export function readJson(body: Buffer, maxDepth: number): Json {
  const plain = isAscii(body);
  if (!plain && !isUtf8(body)) throw new Malformed("invalid_utf8", "the body is not valid UTF-8");
  const text = body.toString(plain ? "latin1" : "utf8");
  if (text.charCodeAt(0) === 0xfeff) throw new Malformed("invalid_utf8", "the body starts with a byte order mark");
  const written = countWrittenMembers(text, maxDepth);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (cause) {
    // The parser's own message quotes the body, which may hold a secret.
    const position = / at position \d+/.exec((cause as Error).message)?.[0] ?? "";
    throw new Malformed("invalid_json", `the body is not valid JSON${position}`);
  }
  // JSON.parse keeps one of several equal keys, so it keeps fewer members exactly when a key is repeated.
  if (typeof value === "object" && value !== null && countKeptMembers(value) !== written) refuseDuplicate(text);
  return { text, value };
}
