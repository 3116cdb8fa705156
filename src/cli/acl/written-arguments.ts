import { createRequire } from "node:module";
import { findNodeAtLocation, type Node } from "jsonc-parser";
import { parseSyntax } from "../../config/parse-document.js";
import { readSource } from "../../config/source.js";
import { parseExact, stringifyExact } from "../../jsonrpc/exact-numbers.js";

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;

/** A value as plain JSON, with each number as it stands in the file. */
function plainJson(node: Node, text: string): string {
  const children = (node.children ?? []).map((child) => plainJson(child, text));
  if (node.type === "object") return `{${children.join(",")}}`;
  if (node.type === "array") return `[${children.join(",")}]`;
  if (node.type === "property") return children.join(":");
  return node.type === "number" ? text.slice(node.offset, node.offset + node.length) : JSON.stringify(node.value);
}

function inJson(file: string, text: string): (index: number) => string {
  const root = parseSyntax(file, text);
  const cases = findNodeAtLocation(root, ["cases"]) ?? root;
  return (index) => {
    const args = findNodeAtLocation(cases, [index, "args"]);
    return args ? plainJson(args, text) : "{}";
  };
}

function inYaml(text: string): (index: number) => string {
  // Loaded here, since a server has no use for it.
  const yaml: typeof import("yaml") = createRequire(import.meta.url)("yaml");
  const document = yaml.parseDocument(text.replace(/\r\n?/g, "\n"), { intAsBigInt: true });
  yaml.visit(document, {
    Scalar(key, scalar) {
      const { value, source = "" } = scalar;
      if (key === "key") return;
      if (typeof value === "bigint") scalar.value = parseExact(String(value));
      else if (typeof value === "number" && JSON_NUMBER.test(source)) scalar.value = parseExact(source);
    },
  });
  const root = document.toJS();
  const cases = Array.isArray(root) ? root : root.cases;
  return (index) => stringifyExact(cases[index].args ?? {});
}

/** Gives the `args` of each case in a valid case file as JSON text, with no number rounded. */
export function writtenArguments(file: string): (index: number) => string {
  const text = readSource({ kind: "file", name: file });
  return /\.ya?ml$/i.test(file) ? inYaml(text) : inJson(file, text);
}
