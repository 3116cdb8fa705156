import type { JsonObject } from "../base/json.js";
import { type FieldReader, KnownKeys } from "./field-reader.js";
import { Malformed } from "./malformed.js";

export type TargetKind = "tool" | "resource" | "prompt";

/** What a message acts on, under the name that it has on the wire. */
export interface WireTarget {
  readonly kind: TargetKind | "task";
  readonly name: string;
}

export interface MethodReader {
  targets(params: JsonObject, reader: FieldReader): WireTarget[];
  /** Whether the `Mcp-Name` header mirrors the one target. */
  readonly named: boolean;
}

const REF_KEYS = new KnownKeys("type", "name", "uri");
const FILTER_KEYS = new KnownKeys("resourceSubscriptions", "taskIds");

const untargeted: MethodReader = { targets: () => [], named: false };

function byField(kind: WireTarget["kind"], field: string): MethodReader {
  const where = `params.${field}`;
  const read = kind === "resource" ? "uri" : "text";
  return { targets: (params, reader) => [{ kind, name: reader[read](params[field], where) }], named: true };
}

const completion: MethodReader = {
  named: false,
  targets(params, reader) {
    const ref = reader.object(params.ref, "params.ref", REF_KEYS);
    const targets: WireTarget[] = [];
    if (ref.type !== "ref/prompt" && ref.type !== "ref/resource") {
      throw new Malformed("invalid_params", 'params.ref.type must be "ref/prompt" or "ref/resource"');
    }
    // A server may go by the field that is present and not by the type, so both are decided.
    if (ref.type === "ref/prompt" || ref.name != null) {
      targets.push({ kind: "prompt", name: reader.text(ref.name, "params.ref.name") });
    }
    if (ref.type === "ref/resource" || ref.uri != null) {
      targets.push({ kind: "resource", name: reader.uri(ref.uri, "params.ref.uri") });
    }
    return targets;
  },
};

const listen: MethodReader = {
  named: false,
  targets(params, reader) {
    const filter = reader.object(params.notifications ?? {}, "params.notifications", FILTER_KEYS);
    const uris = reader.list(filter.resourceSubscriptions, "params.notifications.resourceSubscriptions");
    const tasks = reader.list(filter.taskIds, "params.notifications.taskIds");
    return [
      ...uris.map((uri): WireTarget => ({ kind: "resource", name: reader.uri(uri, "a subscribed URI") })),
      ...tasks.map((id): WireTarget => ({ kind: "task", name: reader.text(id, "a subscribed task id") })),
    ];
  },
};

const READERS: [MethodReader, string[]][] = [
  [byField("tool", "name"), ["tools/call"]],
  [byField("prompt", "name"), ["prompts/get"]],
  [
    byField("resource", "uri"),
    ["resources/read", "resources/subscribe", "resources/unsubscribe", "resources/directory/read", "skills/get"],
  ],
  [byField("task", "taskId"), ["tasks/get", "tasks/result", "tasks/update", "tasks/cancel"]],
  [completion, ["completion/complete"]],
  [listen, ["subscriptions/listen"]],
  [untargeted, ["initialize", "server/discover", "ping", "logging/setLevel"]],
  [
    untargeted,
    ["tools/list", "prompts/list", "resources/list", "resources/templates/list", "tasks/list", "skills/list"],
  ],
  [
    untargeted,
    ["initialized", "cancelled", "progress", "roots/list_changed", "tasks/status"].map(
      (name) => `notifications/${name}`,
    ),
  ],
];

/** Every method that a client sends in the revisions 2024-11-05 to 2026-07-28, and the tasks and skills extensions. */
export const METHODS: ReadonlyMap<string, MethodReader> = new Map(
  READERS.flatMap(([methodReader, methods]) => methods.map((method) => [method, methodReader] as const)),
);

/** The stateless revision. All before it are "legacy": they have a handshake and sessions. */
export const MODERN_VERSION = "2026-07-28";

/** The methods with a target that it no longer has. */
export const LEGACY_ONLY: readonly unknown[] = ["resources/subscribe", "resources/unsubscribe", "tasks/result"];

/** Beside `ui.resourceUri`, the keys of `_meta` that name the page of an MCP App. */
export const FLAT_PAGE_KEYS = ["ui/resourceUri", "openai/outputTemplate"];

/** The key of `_meta` under which each request of the stateless revision says what its client can do. */
export const CAPABILITIES_KEY = "io.modelcontextprotocol/clientCapabilities";
