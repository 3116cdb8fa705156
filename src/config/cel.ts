import { type ASTNode, Environment } from "@marcbachmann/cel-js";
import { LRUCache } from "lru-cache";
import { RE2JS } from "re2js";

export const VARIABLES = {
  args: "map",
  claims: "map",
  roles: "list<string>",
  scopes: "list<string>",
  subject: "string",
  client: "string",
  server: "string",
  tool: "string",
} as const;

export type Variable = keyof typeof VARIABLES;

/** A part of a condition that has no `&&`, `||` or `!` at its top. */
export interface Term {
  readonly evaluate: (variables: object) => unknown;
  /** The variables that it reads, each with the fields that it reads there; nothing if that can be any. */
  readonly reads: ReadonlyMap<Variable, ReadonlySet<string> | undefined>;
  /** Every key that it names, at any depth. */
  readonly keys: ReadonlySet<string>;
  /** How deeply its loops nest. */
  readonly loops: number;
  readonly functions: ReadonlySet<string>;
}

export type Formula = Term | { readonly op: "&&" | "||" | "!_"; readonly operands: readonly Formula[] };

const LOOPS = ["all", "exists", "exists_one", "map", "filter"];
const patterns = new LRUCache<string, RE2JS>({ max: 10_000, memoMethod: (pattern) => RE2JS.compile(pattern) });

let shared: Environment | undefined;

/** The library's `matches` backtracks, so each call of it is turned into one of RE2's, which takes linear time. */
function environment(): Environment {
  shared ??= Object.entries(VARIABLES)
    .reduce(
      (env, [name, type]) => env.registerVariable(name, type),
      new Environment({ homogeneousAggregateLiterals: false, limits: { maxAstNodes: 5000 } }),
    )
    .registerFunction("string.matchesRe2(string): bool", (text: string, pattern: string) =>
      patterns.memo(pattern).matcher(text).find(),
    );
  return shared;
}

function childrenOf({ op, args }: ASTNode): ASTNode[] {
  return op === "value"
    ? []
    : ([args].flat(3) as unknown[]).filter((part): part is ASTNode => typeof part === "object");
}

/** The key that a node looks up, and where, if it is written out. */
function lookUp(node: ASTNode): [ASTNode, string] | undefined {
  if (node.op === ".") return node.args;
  const [holder, key] = node.op === "[]" ? node.args : node.op === "in" ? node.args.toReversed() : [];
  return holder && key?.op === "value" && typeof key.args === "string" ? [holder, key.args] : undefined;
}

function useRe2(call: ASTNode & { op: "rcall" }): void {
  const [pattern] = call.args[2];
  if (pattern?.op !== "value" || typeof pattern.args !== "string")
    throw new Error("the pattern of matches() must be written out");
  patterns.memo(pattern.args);
  call.args[0] = "matchesRe2";
}

/** A node as text, with every operation in brackets. The library's own writer drops brackets and digits that matter. */
function write(node: ASTNode, source: string): string {
  const parts = childrenOf(node).map((child) => write(child, source));
  const [first, second, third] = parts;
  switch (node.op) {
    case "value":
      return source.slice(node.start, node.end);
    case "id":
      return node.args;
    case ".":
      return `(${first}).${node.args[1]}`;
    case "[]":
      return `(${first})[${second}]`;
    case "call":
      return `${node.args[0]}(${parts.join()})`;
    case "rcall":
      return `(${first}).${node.args[0]}(${parts.slice(1).join()})`;
    case "list":
      return `[${parts.join()}]`;
    case "map":
      return `{${node.args.map((_entry, n) => `${parts[2 * n]}: ${parts[2 * n + 1]}`).join()}}`;
    case "?:":
      return `(${first} ? ${second} : ${third})`;
    case "!_":
    case "-_":
      return `(${node.op[0]}${first})`;
    default:
      return `(${first} ${node.op} ${second})`;
  }
}

const textOf = (node: ASTNode): string[] => (node.op === "value" && typeof node.args === "string" ? [node.args] : []);

function compileTerm(root: ASTNode, source: string): Term {
  const reads = new Map<Variable, Set<string> | undefined>();
  const [keys, functions] = [new Set<string>(), new Set<string>()];
  const texts: string[] = [];
  const visit = (node: ASTNode, field?: string): number => {
    if (node.op === "id" && Object.hasOwn(VARIABLES, node.args)) {
      const name = node.args as Variable;
      reads.set(
        name,
        field === undefined ? undefined : reads.has(name) ? reads.get(name)?.add(field) : new Set([field]),
      );
    }
    const [holder, key] = lookUp(node) ?? [];
    if (key !== undefined) keys.add(key);
    if (node.op === "map") for (const text of node.args.flatMap(([each]) => textOf(each))) keys.add(text);
    texts.push(...textOf(node));
    const isLoop = node.op === "rcall" && LOOPS.includes(node.args[0]);
    if (node.op === "rcall") functions.add(node.args[0]);
    if (node.op === "rcall" && node.args[0] === "matches") useRe2(node);
    // What a loop runs over is worked out once, before it.
    const depths = childrenOf(node).map(
      (child, index) => visit(child, child === holder ? key : undefined) + Number(isLoop && index > 0),
    );
    return Math.max(0, ...depths);
  };
  const loops = visit(root);
  // A loop may run over keys, and compare them with any text.
  if (loops > 0) for (const text of texts) keys.add(text);
  return { evaluate: environment().parse(write(root, source)), reads, keys, loops, functions };
}

function compileNode(node: ASTNode, source: string): Formula {
  if (node.op !== "&&" && node.op !== "||" && node.op !== "!_") return compileTerm(node, source);
  return { op: node.op, operands: childrenOf(node).map((child) => compileNode(child, source)) };
}

/** Compiles a CEL condition. Throws, with the cause, if it is none. */
export function compileCel(source: string): Formula {
  const { error, type } = environment().check(source);
  if (error) throw new Error(`is not a valid condition: ${error.summary}`);
  if (type !== "bool" && type !== "dyn") throw new Error(`must be true or false, not a ${type}`);
  return compileNode(environment().parse(source).ast, source);
}
