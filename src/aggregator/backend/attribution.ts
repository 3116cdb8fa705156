import { LRUCache } from "lru-cache";
import { HOUR_MS } from "../../base/duration.js";
import type { JsonObject } from "../../base/json.js";
import { principalOf } from "../../identity/provider.js";
import type { ClientPeer } from "../client-peer.js";
import { fieldsOf, META } from "../protocol/mcp.js";

/** Beyond this many of one user's, only time ends them. */
const MAX_ABANDONED = 100;
const TASK_MS = HOUR_MS;
const MAX_TASKS = 10_000;
const ENDED: readonly unknown[] = ["completed", "failed", "cancelled"];

export interface BackendCall {
  readonly client?: ClientPeer | undefined;
  readonly method?: string;
  readonly params: JsonObject;
}

const userOf = ({ access }: ClientPeer): string => principalOf(access.caller);

/** Says whose a backend's message is, where the transport does not. Where that cannot be known, it is nobody's. */
export class Attribution {
  readonly #soleClient: ClientPeer | undefined;
  readonly #maxCallMs: number;
  /** The calls that were given up on and not answered, by user. A server may ignore that, and go on with them. */
  readonly #abandoned = new Map<string, { ids: Set<unknown>; at: number }>();
  /** The users of the tasks that are not known to have ended. */
  #tasks: LRUCache<string, string> | undefined;
  /** The latest caller, for as long as the connection has had only one user. */
  #onlyUser: ClientPeer | "several" | undefined;

  /** `soleClient`: the session that has the connection to itself. */
  constructor(soleClient: ClientPeer | undefined, maxCallMs: number) {
    this.#maxCallMs = maxCallMs;
    this.#soleClient = soleClient;
  }

  began(client: ClientPeer): void {
    const same = this.#onlyUser !== "several" && (!this.#onlyUser || userOf(this.#onlyUser) === userOf(client));
    this.#onlyUser = same ? client : "several";
  }

  /** Follows tasks, which run on when their call has been answered. */
  answered({ client, method, params }: BackendCall, result: JsonObject): void {
    const { taskId, status } = result.taskId === undefined ? fieldsOf(result.task) : result;
    if (method === "tasks/result" || ENDED.includes(status)) this.#tasks?.delete((taskId ?? params.taskId) as string);
    else if (client && typeof taskId === "string") {
      this.#tasks ??= new LRUCache({ max: MAX_TASKS, ttl: TASK_MS });
      this.#tasks.set(taskId, userOf(client));
    }
  }

  abandoned(client: ClientPeer, id: number): void {
    this.#forgetOld();
    const ids = this.#abandoned.get(userOf(client))?.ids ?? new Set();
    ids.add(ids.size < MAX_ABANDONED ? id : "others");
    this.#abandoned.set(userOf(client), { ids, at: Date.now() });
  }

  /** The server has answered a call that nobody waits for any more. */
  endedLate(id: number): void {
    for (const [user, { ids }] of this.#abandoned) {
      const wasTheirs = ids.delete(id);
      if (wasTheirs && ids.size === 0) this.#abandoned.delete(user);
    }
  }

  #forgetOld(): void {
    for (const [user, { at }] of this.#abandoned) if (Date.now() - at > this.#maxCallMs) this.#abandoned.delete(user);
  }

  /**
   * The calls that a request may belong to, the latest last, or none. A server asks only in the course of a call, so a
   * request is one client's if all the calls under way are.
   */
  ofRequest<C extends BackendCall>(params: JsonObject, running: readonly C[]): readonly (C | BackendCall)[] {
    const { taskId } = fieldsOf(fieldsOf(params._meta)[META.relatedTask]);
    // Only in these methods has it been checked that the task is the caller's.
    const isAbout = (call: BackendCall): unknown => call.method?.startsWith("tasks/") && call.params.taskId === taskId;
    const calls = running.filter((call) => call.client && (taskId === undefined || isAbout(call)));
    const latest = calls.at(-1);
    if (!latest?.client) return this.#soleClient ? [{ client: this.#soleClient, params: {} }] : [];
    this.#forgetOld();
    const user = userOf(latest.client);
    const { session } = latest.client;
    const isAlone = calls.every(({ client }) => client && userOf(client) === user && client.session === session);
    const usersWithTasks = taskId === undefined && this.#tasks ? this.#tasks.values() : [];
    const absent = [...this.#abandoned.keys(), ...usersWithTasks];
    return isAlone && absent.every((other) => other === user) ? calls : [];
  }

  /** Whether no other user has a call that the server may still be busy with. */
  isSoleCause({ client }: BackendCall): boolean {
    return [...this.#abandoned.keys()].every((user) => client !== undefined && user === userOf(client));
  }

  /** A server may log at any time about any call that it has had. */
  ofNotification(running: readonly BackendCall[]): ClientPeer | undefined {
    if (this.#onlyUser === "several") return undefined;
    return running.findLast(({ client }) => client)?.client ?? this.#soleClient ?? this.#onlyUser;
  }
}
