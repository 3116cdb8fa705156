import type { JsonObject } from "../../base/json.js";
import { rounded } from "../../jsonrpc/exact-numbers.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { LISTS, type ListKind, type ListMethod } from "../../jsonrpc/lists.js";
import { stricter } from "../../policy/classifier/announced.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import { VisibleResources } from "../../policy/visible-resources.js";
import { rpcError } from "../denial-response.js";
import type { Snapshot } from "../snapshot.js";
import { isAboutTask } from "./answer-owners.js";
import type { ListRequest } from "./list-request.js";

const ALL_LISTS = Object.keys(LISTS) as ListMethod[];
/** A result of revision 2026-07-28 has these, and says who may cache it. */
const MODERN_KEYS = ["resultType", "cacheScope", "ttlMs"];
/** These say nothing of what the server has. */
const HARMLESS = /^(ping|notifications\/(cancelled|subscriptions\/acknowledged|\w+\/list_changed))$/;

const DENIED_SKILL = rpcError({ reason: "acl_denied", message: "access to a file of this skill is denied" });

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

/**
 * A direct route's messages as one caller may be shown them, by the table in `jsonrpc/methods.ts`. A result is known by
 * its shape. Its id proves nothing: the client chooses ids, and may use one twice.
 */
export class ShownMessages {
  /** Whether any had a list in it, or anything else that is not for all. */
  hasFiltered = false;
  readonly #request: ListRequest;
  readonly #snapshot: Snapshot;
  readonly #ownTasks: ReadonlySet<unknown>;
  readonly #resources: VisibleResources;

  constructor(request: ListRequest, snapshot: Snapshot, ownTasks: ReadonlySet<unknown>) {
    this.#request = request;
    this.#snapshot = snapshot;
    this.#ownTasks = ownTasks;
    this.#resources = new VisibleResources(snapshot.policy, request.caller, request.server);
  }

  get #hasAllow(): boolean {
    return this.#snapshot.policy.hasAllow(this.#request.caller, this.#request.server);
  }

  /** The same object where nothing changes, and nothing where the caller is not to get it. */
  of(message: unknown): unknown {
    if (!isObject(message)) return message;
    if (typeof message.method === "string") return this.#showsOwnMessage(message) ? message : undefined;
    const { result, ...envelope } = message;
    if (!isObject(result)) return message;
    // A tool's result may have any further keys. Only those of a list that was asked for are looked into.
    const isOfTool = Array.isArray(result.content);
    const changes = { ...this.#lists(result, isOfTool), ...(isOfTool ? {} : this.#others(result)) };
    if (Object.keys(changes).length === 0) return message;
    this.hasFiltered = true;
    if (changes.skill === null) return { ...envelope, error: DENIED_SKILL };
    if (MODERN_KEYS.some((key) => key in result)) changes.cacheScope = "private";
    return { ...message, result: { ...result, ...changes } };
  }

  /** A request or notification of the server's own. */
  #showsOwnMessage(message: JsonObject): boolean {
    const { taskId, uri } = isObject(message.params) ? message.params : ({} as JsonObject);
    if (HARMLESS.test(String(message.method))) return true;
    if (isAboutTask(message)) return this.#ownTasks.has(taskId) && this.#hasAllow;
    if (message.method === "notifications/resources/updated") return this.#resources.mayRead(uri);
    // A server may wait for the answer to a request, such as for the client's roots, before it serves anything.
    return message.id !== undefined || this.#hasAllow;
  }

  #lists(result: JsonObject, isOfTool: boolean): Record<string, unknown> {
    const lists = (isOfTool ? (this.#request.methods ?? []) : ALL_LISTS).map((method) => LISTS[method]);
    const present = lists.filter(({ field }) => result[field] != null);
    return Object.fromEntries(present.map((list) => [list.field, this.#usable(list, listOf(result[list.field]))]));
  }

  #others({ skills, skill, tasks, completion, instructions }: JsonObject): Record<string, unknown> {
    const changes: Record<string, unknown> = {};
    if (skills != null) changes.skills = listOf(skills).filter((each) => this.#resources.showsSkill(each));
    if (skill != null) changes.skill = this.#resources.showsSkill(skill) ? skill : null;
    if (tasks != null)
      changes.tasks = listOf(tasks).filter((each) => isObject(each) && this.#ownTasks.has(each.taskId));
    if (completion != null)
      changes.completion = this.#resources.completion(completion, this.#request.completions ?? []);
    if (instructions != null) changes.instructions = this.#hasAllow ? instructions : undefined;
    return changes;
  }

  #usable({ key, kind }: ListKind, listed: readonly unknown[]): JsonObject[] {
    const { policy } = this.#snapshot;
    const { server, caller } = this.#request;
    const items = listed.filter((item): item is JsonObject => isObject(item) && typeof item[key] === "string");
    if (kind === "tool") return this.#usableTools(items);
    if (!policy.mayReach(caller, server)) return [];
    return items.filter(
      (item) =>
        policy.lists(caller, { kind, server, name: item[key] as string }) && !this.#resources.isDeniedDirectory(item),
    );
  }

  #usableTools(items: readonly JsonObject[]): JsonObject[] {
    const { policy, catalog } = this.#snapshot;
    const { server, endpoint, caller, principal, settings, isReplay } = this.#request;
    const tools = toolsByName(items);
    if (settings !== undefined && !isReplay)
      catalog.observe?.(server, { endpoint, principal, settings }, [...tools.values()]);
    if (!policy.mayReach(caller, server)) return [];
    const viewer = { principal, settings: () => settings ?? "" };
    return items.filter((item) => {
      const target = { kind: "tool", server, name: item.name as string } as const;
      // The second is how Check will decide a call, which may know a stricter account.
      return (
        policy.lists(caller, { ...target, described: tools.get(target.name) }) &&
        policy.lists(caller, { ...target, viewer })
      );
    });
  }
}

/** Of a tool that is listed twice, it is not known which would run. */
function toolsByName(items: readonly JsonObject[]): Map<string, ToolDescription> {
  const tools = new Map<string, ToolDescription>();
  for (const tool of rounded(items) as unknown as ToolDescription[]) {
    tools.set(tool.name, stricter(tool, tools.get(tool.name)) ?? tool);
  }
  return tools;
}
