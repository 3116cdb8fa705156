import { visit } from "jsonc-parser";
import { isObject } from "../jsonrpc/inspect.js";
import { randomSecret } from "../store/secrets.js";
import { fieldsOf } from "./protocol.js";
import type { Message } from "./rpc.js";

// JSON.parse rounds a 64-bit id, which then names another object. So in a call's arguments such a number travels as a
// marked string, and is written back as the message leaves. No client or backend ever sees the mark.

const MARK = randomSecret();
const MARKED = new RegExp(`"${MARK}([-+.\\deE]+)"`, "g");
const MAY_ROUND = /\d{16}|\d[eE][+-]?\d{3}/;

const twins = new WeakMap<object, unknown>();

function marked(text: string): string {
  let [result, from] = ["", 0];
  visit(text, {
    onLiteralValue(value, offset, length) {
      const literal = typeof value === "number" ? text.slice(offset, offset + length) : "";
      if (!MAY_ROUND.test(literal)) return;
      result += `${text.slice(from, offset)}"${MARK}${literal}"`;
      from = offset + length;
    },
  });
  return result + text.slice(from);
}

/** A client's body as `JSON.parse` reads it, which is how the policy does. */
export function parseBody(text: string): Message | Message[] {
  const body = JSON.parse(text);
  if (!MAY_ROUND.test(text)) return body;
  const exact: Message[] = [JSON.parse(marked(text))].flat();
  for (const [index, { params }] of ([body].flat() as Message[]).entries()) {
    const given = fieldsOf(params).arguments;
    if (isObject(given)) twins.set(given, exact[index]?.params?.arguments);
  }
  return body;
}

/** Arguments from `parseBody`, to be sent on in a text that goes through `unmark`. */
export const exactly = (given: unknown): unknown => (isObject(given) && twins.get(given)) || given;

export const unmark = (text: string): string => (text.includes(MARK) ? text.replace(MARKED, "$1") : text);
