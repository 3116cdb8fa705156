import { type ASTNode, Environment } from "@marcbachmann/cel-js";
import { LRUCache } from "lru-cache";
import type { RE2JS } from "re2js";
import { lazyRequire } from "../../base/lazy-require.js";

const re2 = lazyRequire<typeof import("re2js")>("re2js");

export const VARIABLES = {
  args: "map",
  claims: "map",
  roles: "list<string>",
  scopes: "list<string>",
  subject: "string",
  client: "string",
  workload: "string",
  server: "string",
  tool: "string",
} as const;

export type Variable = keyof typeof VARIABLES;

export const LOOPS = ["all", "exists", "exists_one", "map", "filter"];

const patterns = new LRUCache<string, RE2JS>({ max: 10_000, memoMethod: (pattern) => re2().RE2JS.compile(pattern) });

/** The library's own `matches` backtracks. RE2 takes linear time. */
export const compileRe2 = (pattern: string): RE2JS => patterns.memo(pattern);

let shared: Environment | undefined;

/** It checks types, and evaluates nothing. */
function environment(): Environment {
  shared ??= Object.entries(VARIABLES)
    .reduce(
      (env, [name, type]) => env.registerVariable(name, type),
      new Environment({ homogeneousAggregateLiterals: false, limits: { maxAstNodes: 5000 } }),
    )
    .registerFunction("pathWithin(string, string): bool", () => {
      throw new Error("conditions are evaluated in the policy");
    });
  return shared;
}

export function childrenOf({ op, args }: ASTNode): ASTNode[] {
  return op === "value"
    ? []
    : ([args].flat(3) as unknown[]).filter((part): part is ASTNode => typeof part === "object");
}

/** The text of a node that is one. */
export const textOf = (node: ASTNode | undefined): string | undefined =>
  node?.op === "value" && typeof node.args === "string" ? node.args : undefined;

function checkCalls(node: ASTNode): void {
  if (node.op === "rcall" && node.args[0] === "matches") {
    const pattern = textOf(node.args[2][0]);
    if (pattern === undefined) throw new Error("the pattern of matches() must be written out");
    compileRe2(pattern);
  }
  if (node.op === "call" && node.args[0] === "pathWithin" && textOf(node.args[1][1])?.startsWith("/") === false) {
    throw new Error('the folder of pathWithin() must start with "/"');
  }
  for (const child of childrenOf(node)) checkCalls(child);
}

/** Parses a CEL condition. Throws, with the cause, if it is none. */
export function parseCondition(source: string): ASTNode {
  const { error, type } = environment().check(source);
  if (error) throw new Error(`is not a valid condition: ${error.summary}`);
  if (type !== "bool" && type !== "dyn") throw new Error(`must be true or false, not a ${type}`);
  const { ast } = environment().parse(source);
  checkCalls(ast);
  return ast;
}
