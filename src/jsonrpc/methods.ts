import type { JsonObject } from "../base/json.js";
import { type FieldReader, isObject, KnownKeys } from "./field-reader.js";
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

/**
 * What the answer to a method may show its caller.
 *
 * - `nothing`: it holds nothing of the server's.
 * - `target`: what the request names, on which Check has decided. It passes as it is.
 * - `description`: the server's name and capabilities. Its `instructions` only to a caller who has an allow there.
 * - `usable`: of the tools, prompts, resources and skills in it, those that the caller may use.
 * - `readable`: of the resources that it names beside its target, those that the caller may read.
 * - `own tasks`: the tasks that the server has given to this caller.
 */
export type Shows = "nothing" | "target" | "description" | "usable" | "readable" | "own tasks";

export interface Method extends MethodReader {
  readonly shows: Shows;
}

const ARGUMENT_KEYS = new KnownKeys("name", "value");
const CONTEXT_KEYS = new KnownKeys("arguments");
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
    // These say which URIs the values in the answer lead to.
    if (isObject(params.argument)) reader.object(params.argument, "params.argument", ARGUMENT_KEYS);
    if (isObject(params.context)) reader.object(params.context, "params.context", CONTEXT_KEYS);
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

const tool = byField("tool", "name");
const prompt = byField("prompt", "name");
const resource = byField("resource", "uri");
const task = byField("task", "taskId");

/** What each method acts on, and what its answer may show. One with no target needs only a credential. */
const TABLE: Readonly<Record<string, [MethodReader, Shows]>> = {
  "tools/call": [tool, "target"],
  "prompts/get": [prompt, "target"],
  "resources/read": [resource, "target"],
  "resources/subscribe": [resource, "nothing"],
  "resources/unsubscribe": [resource, "nothing"],
  "resources/directory/read": [resource, "readable"],
  "skills/get": [resource, "readable"],
  "completion/complete": [completion, "readable"],
  "subscriptions/listen": [listen, "readable"],
  "tasks/get": [task, "target"],
  "tasks/result": [task, "target"],
  "tasks/update": [task, "target"],
  "tasks/cancel": [task, "target"],

  initialize: [untargeted, "description"],
  "server/discover": [untargeted, "description"],
  "tools/list": [untargeted, "usable"],
  "prompts/list": [untargeted, "usable"],
  "resources/list": [untargeted, "usable"],
  "resources/templates/list": [untargeted, "usable"],
  "skills/list": [untargeted, "usable"],
  "tasks/list": [untargeted, "own tasks"],
  ping: [untargeted, "nothing"],
  "logging/setLevel": [untargeted, "nothing"],
  "notifications/initialized": [untargeted, "nothing"],
  "notifications/cancelled": [untargeted, "nothing"],
  "notifications/progress": [untargeted, "nothing"],
  "notifications/roots/list_changed": [untargeted, "nothing"],
  "notifications/tasks/status": [untargeted, "nothing"],
};

/**
 * Every method that a client sends in the revisions 2024-11-05 to 2026-07-28, and the tasks and skills extensions. The
 * answer to any other could show anything, so it needs an entry in `allowedMethods` and an allow on the server.
 */
export const METHODS: ReadonlyMap<string, Method> = new Map(
  Object.entries(TABLE).map(([method, [reader, shows]]) => [method, { ...reader, shows }]),
);

export const TASKS_EXTENSION = "io.modelcontextprotocol/tasks";

/** The stateless revision. All before it are "legacy": they have a handshake and sessions. */
export const MODERN_VERSION = "2026-07-28";

/** The methods with a target that it no longer has. */
export const LEGACY_ONLY: readonly unknown[] = ["resources/subscribe", "resources/unsubscribe", "tasks/result"];

/** Beside `ui.resourceUri`, the keys of `_meta` that name the page of an MCP App. */
export const FLAT_PAGE_KEYS = ["ui/resourceUri", "openai/outputTemplate"];

/** The key of `_meta` under which each request of the stateless revision says what its client can do. */
export const CAPABILITIES_KEY = "io.modelcontextprotocol/clientCapabilities";
