import fc from "fast-check";
import { expect, it } from "vitest";
import { Malformed } from "../../src/jsonrpc/malformed.js";
import { readJson } from "../../src/jsonrpc/strict-json.js";

function read(input, depth = 64) {
  try {
    return { value: readJson(Buffer.from(input), depth).value };
  } catch (fault) {
    if (!(fault instanceof Malformed)) throw fault;
    return { reason: fault.reason, message: fault.message };
  }
}

const tricky = fc.string({
  unit: fc.constantFrom('"', "\\", ":", "{", "}", "[", "]", ",", "a", "é", "😀", "\n"),
  maxLength: 5,
});
const escaped = (text) =>
  `"${text.replace(/[\s\S]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)}"`;
const space = fc.constantFrom("", "", " ", "\r\n\t");
const key = fc.tuple(fc.oneof(fc.constantFrom("a", "b", "1", "__proto__"), tricky), fc.boolean());

/** JSON text, with whether a key is repeated and how deep it goes, known from how it was built. */
const { node } = fc.letrec((tie) => {
  const join = (open, close, children, texts, repeats, gap) => ({
    text: open + gap + texts.join(`,${gap}`) + close,
    repeats: repeats || children.some((child) => child.repeats),
    depth: 1 + Math.max(0, ...children.map((child) => child.depth)),
  });
  return {
    node: fc.oneof(
      { maxDepth: 5 },
      fc
        .oneof(tricky, fc.jsonValue({ maxDepth: 0 }))
        .map((value) => ({ text: JSON.stringify(value), repeats: false, depth: 0 })),
      fc.tuple(fc.array(tie("node"), { maxLength: 3 }), space).map(([items, gap]) =>
        join(
          "[",
          "]",
          items,
          items.map(({ text }) => text),
          false,
          gap,
        ),
      ),
      fc.tuple(fc.array(fc.tuple(key, tie("node")), { maxLength: 3 }), space).map(([members, gap]) => {
        const texts = members.map(
          ([[name, hide], { text }]) => `${hide ? escaped(name) : JSON.stringify(name)}${gap}:${text}`,
        );
        const repeats = new Set(members.map(([[name]]) => name)).size < members.length;
        return join(
          "{",
          "}",
          members.map(([, child]) => child),
          texts,
          repeats,
          gap,
        );
      }),
    ),
  };
});

it("accepts a document exactly when it is shallow enough and repeats no key, and then agrees with JSON.parse", () => {
  const outcomes = new Set();
  fc.assert(
    fc.property(node, fc.integer({ min: 1, max: 6 }), ({ text, repeats, depth }, limit) => {
      const { value, reason } = read(text, limit);
      outcomes.add(reason);
      expect(reason).toBe(depth > limit ? "json_too_deep" : repeats ? "duplicate_key" : undefined);
      if (!reason) expect(value).toEqual(JSON.parse(text));
    }),
    { numRuns: 5000 },
  );
  expect(outcomes.size).toBe(3);
});

it("accepts a damaged document only as a strict decoder and JSON.parse read it", () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(node, edits, ({ text }, changes) => {
      const bytes = Buffer.from(text);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      const { value, reason } = read(bytes);
      if (!reason)
        expect(value).toEqual(JSON.parse(new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes)));
    }),
    { numRuns: 5000 },
  );
});

it.each([
  ["a BOM", "\uFEFF{}", "invalid_utf8"],
  ["UTF-16", Buffer.from("\uFEFF{}", "utf16le"), "invalid_utf8"],
  ["UTF-16 with no BOM", Buffer.from("{}", "utf16le"), "invalid_json"],
  ["an overlong form", Buffer.from([0x22, 0xc0, 0xaf, 0x22]), "invalid_utf8"],
  ["trailing data", "{}{}", "invalid_json"],
  ["NaN", '{"a":NaN}', "invalid_json"],
  ["a comment", "{/**/}", "invalid_json"],
  ["a cut", '{"a":"b', "invalid_json"],
  ["an escaped repeat", '{"name":1,"n\\u0061me":2}', "duplicate_key"],
  ["four million brackets", "[".repeat(4e6), "json_too_deep"],
])("refuses %s", (_name, input, reason) => {
  expect(read(input).reason).toBe(reason);
});

it("names a repeated key, and quotes nothing else of the body", () => {
  expect(read('[{"a":1},{"a":1,"b":{"c":1,"c":2}}]').message).toBe('the key "c" is repeated');
  expect(read('{"password": hunter2}').message).not.toContain("hunter2");
});
