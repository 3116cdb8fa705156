import { LRUCache } from "lru-cache";
import type { ToolDescription } from "./classifier/classify.js";
import { fingerprint } from "./fingerprint.js";

const MAX_TOOLS_EACH = 10_000;
const MAX_TOOLS = 200_000;
const MAX_SHARED_CHARACTERS = 32 * 1024 * 1024;

/**
 * What is known of one server's tools for each principal. Nobody can push a tool out of their own table, and when all
 * are full, that of the principal who was seen least lately goes whole.
 */
export class ToolsByPrincipal<Known> {
  readonly #tables = new LRUCache<string, { readonly tools: Map<string, Known> }>({
    maxSize: MAX_TOOLS,
    sizeCalculation: ({ tools }) => tools.size + 1,
  });
  readonly #shared = new LRUCache<string, ToolDescription>({ maxSize: MAX_SHARED_CHARACTERS });

  get(principal: string, name: string): Known | undefined {
    return this.#tables.get(principal)?.tools.get(name);
  }

  set(principal: string, name: string, known: Known): void {
    const tools = this.#tables.peek(principal)?.tools ?? new Map<string, Known>();
    if (tools.size >= MAX_TOOLS_EACH && !tools.has(name)) return;
    // The cache measures a value again only if it is a new object.
    this.#tables.set(principal, { tools: tools.set(name, known) });
  }

  delete(principal: string, name: string): void {
    this.#tables.peek(principal)?.tools.delete(name);
  }

  /** From the principal who was seen least lately on, so that looking each up leaves their order as it is. */
  keys(): [principal: string, name: string][] {
    return [...this.#tables.rkeys()].flatMap((principal) =>
      [...(this.#tables.peek(principal)?.tools.keys() ?? [])].map((name): [string, string] => [principal, name]),
    );
  }

  /** One copy of a tool for all who are shown the same. It keeps no slice of a whole response alive. */
  share(tool: ToolDescription): ToolDescription {
    const key = fingerprint(tool);
    const known = this.#shared.get(key);
    if (known) return known;
    const text = JSON.stringify(tool);
    const copy = JSON.parse(text);
    this.#shared.set(key, copy, { size: text.length });
    return copy;
  }
}
