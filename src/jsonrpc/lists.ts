import type { TargetKind } from "./methods.js";

export interface ListKind {
  /** The key of the items in the result. */
  readonly field: string;
  /** The key in an item that names it. */
  readonly key: string;
  readonly kind: TargetKind;
  readonly capability: "tools" | "prompts" | "resources";
}

export const LISTS = {
  "tools/list": { field: "tools", key: "name", kind: "tool", capability: "tools" },
  "prompts/list": { field: "prompts", key: "name", kind: "prompt", capability: "prompts" },
  "resources/list": { field: "resources", key: "uri", kind: "resource", capability: "resources" },
  "resources/templates/list": {
    field: "resourceTemplates",
    key: "uriTemplate",
    kind: "resource",
    capability: "resources",
  },
} as const satisfies Record<string, ListKind>;

export type ListMethod = keyof typeof LISTS;

export const isListMethod = (method: string | undefined): method is ListMethod =>
  method !== undefined && Object.hasOwn(LISTS, method);
