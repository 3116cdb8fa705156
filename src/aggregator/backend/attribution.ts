import { LRUCache } from "lru-cache";
import { HOUR_MS } from "../../base/duration.js";
import type { JsonObject } from "../../base/json.js";
import { principalOf } from "../../identity/provider.js";
import type { Party } from "../client-peer.js";
import { fieldsOf, META } from "../protocol/mcp.js";

/** Beyond this many of one user's, only time ends them. */
const MAX_ABANDONED = 100;
const TASK_MS = HOUR_MS;
const MAX_TASKS = 10_000;
const ENDED: readonly unknown[] = ["completed", "failed", "cancelled"];

export interface Call {
  readonly party?: Party | undefined;
  readonly method?: string;
  readonly params: JsonObject;
}

const userOf = ({ access }: Party): string => principalOf(access.caller);

/** Says whose a backend's message is, where the transport does not. Where that cannot be known, it is nobody's. */
export class Attribution {
  readonly #sole: Party | undefined;
  readonly #maxCallMs: number;
  /** The calls that were given up on and not answered, by user. A server may ignore that, and go on with them. */
  readonly #abandoned = new Map<string, { ids: Set<unknown>; at: number }>();
  /** The users of the tasks that are not known to have ended. */
  #tasks: LRUCache<string, string> | undefined;
  /** The latest caller, for as long as the connection has had only one user. */
  #onlyUser: Party | "several" | undefined;

  /** `sole`: the session that has the connection to itself. */
  constructor(sole: Party | undefined, maxCallMs: number) {
    this.#maxCallMs = maxCallMs;
    this.#sole = sole;
  }

  began(party: Party): void {
    const same = this.#onlyUser !== "several" && (!this.#onlyUser || userOf(this.#onlyUser) === userOf(party));
    this.#onlyUser = same ? party : "several";
  }

  /** Follows tasks, which run on when their call has been answered. */
  answered({ party, method, params }: Call, result: JsonObject): void {
    const { taskId, status } = result.taskId === undefined ? fieldsOf(result.task) : result;
    if (method === "tasks/result" || ENDED.includes(status)) this.#tasks?.delete((taskId ?? params.taskId) as string);
    else if (party && typeof taskId === "string") {
      this.#tasks ??= new LRUCache({ max: MAX_TASKS, ttl: TASK_MS });
      this.#tasks.set(taskId, userOf(party));
    }
  }

  abandoned(party: Party, id: number): void {
    this.#forgetOld();
    const ids = this.#abandoned.get(userOf(party))?.ids ?? new Set();
    ids.add(ids.size < MAX_ABANDONED ? id : "others");
    this.#abandoned.set(userOf(party), { ids, at: Date.now() });
  }

  /** The server has answered a call that nobody waits for any more. */
  endedLate(id: number): void {
    for (const [user, { ids }] of this.#abandoned) if (ids.delete(id) && ids.size === 0) this.#abandoned.delete(user);
  }

  #forgetOld(): void {
    for (const [user, { at }] of this.#abandoned) if (Date.now() - at > this.#maxCallMs) this.#abandoned.delete(user);
  }

  /**
   * The calls that a request may belong to, the latest last, or none. A server asks only in the course of a call, so a
   * request is one client's if all the calls under way are.
   */
  ofRequest<C extends Call>(params: JsonObject, running: readonly C[]): readonly (C | Call)[] {
    const { taskId } = fieldsOf(fieldsOf(params._meta)[META.relatedTask]);
    // Only in these methods has it been checked that the task is the caller's.
    const isAbout = (call: Call): unknown => call.method?.startsWith("tasks/") && call.params.taskId === taskId;
    const calls = running.filter((call) => call.party && (taskId === undefined || isAbout(call)));
    const latest = calls.at(-1);
    if (!latest?.party) return this.#sole ? [{ party: this.#sole, params: {} }] : [];
    this.#forgetOld();
    const user = userOf(latest.party);
    const { session } = latest.party;
    const isAlone = calls.every(({ party }) => party && userOf(party) === user && party.session === session);
    const absent = [...this.#abandoned.keys(), ...((taskId === undefined && this.#tasks?.values()) || [])];
    return isAlone && absent.every((other) => other === user) ? calls : [];
  }

  /** Whether no other user has a call that the server may still be busy with. */
  isSoleCause({ party }: Call): boolean {
    return [...this.#abandoned.keys()].every((user) => party !== undefined && user === userOf(party));
  }

  /** A server may log at any time about any call that it has had. */
  ofNotification(running: readonly Call[]): Party | undefined {
    if (this.#onlyUser === "several") return undefined;
    return running.findLast(({ party }) => party)?.party ?? this.#sole ?? this.#onlyUser;
  }
}
