import { LRUCache } from "lru-cache";
import { principalOf } from "../../identity/provider.js";
import type { Fields } from "../../jsonrpc/inspect.js";
import type { Party } from "../exchange.js";
import { fieldsOf, META } from "../protocol.js";

/** How long a call that was given up on may still be the cause of a request. */
const AFTERMATH_MS = 10_000;
const TASK_MS = 3600_000;
const MAX_TASKS = 10_000;
const ENDED: readonly unknown[] = ["completed", "failed", "cancelled"];

export interface Call {
  readonly party?: Party | undefined;
  readonly method?: string;
  readonly params: Fields;
}

const userOf = ({ access }: Party): string => principalOf(access.caller);

/** Says whose a backend's message is, where the transport does not. Where that cannot be known, it is nobody's. */
export class Attribution {
  readonly #sole: Party | undefined;
  readonly #abandoned = new Map<string, number>();
  /** The users of the tasks that are not known to have ended. */
  #tasks: LRUCache<string, string> | undefined;
  /** The latest caller, for as long as the connection has had only one user. */
  #onlyUser: Party | "several" | undefined;

  /** `sole`: the session that has the connection to itself. */
  constructor(sole: Party | undefined) {
    this.#sole = sole;
  }

  began(party: Party): void {
    const same = this.#onlyUser !== "several" && (!this.#onlyUser || userOf(this.#onlyUser) === userOf(party));
    this.#onlyUser = same ? party : "several";
  }

  /** Follows tasks, which run on when their call has been answered. */
  answered({ party, method, params }: Call, result: Fields): void {
    const { taskId, status } = result.taskId === undefined ? fieldsOf(result.task) : result;
    if (method === "tasks/result" || ENDED.includes(status)) this.#tasks?.delete((taskId ?? params.taskId) as string);
    else if (party && typeof taskId === "string") {
      this.#tasks ??= new LRUCache({ max: MAX_TASKS, ttl: TASK_MS });
      this.#tasks.set(taskId, userOf(party));
    }
  }

  abandoned(party: Party): void {
    this.#forgetOld();
    this.#abandoned.set(userOf(party), Date.now());
  }

  #forgetOld(): void {
    for (const [user, at] of this.#abandoned) if (Date.now() - at > AFTERMATH_MS) this.#abandoned.delete(user);
  }

  /** A server asks only in the course of a call, so a request is one client's if all the calls under way are. */
  ofRequest<C extends Call>(params: Fields, running: readonly C[]): C | Call | undefined {
    const { taskId } = fieldsOf(fieldsOf(params._meta)[META.relatedTask]);
    // Only in these methods has it been checked that the task is the caller's.
    const isAbout = (call: Call): unknown => call.method?.startsWith("tasks/") && call.params.taskId === taskId;
    const calls = running.filter((call) => call.party && (taskId === undefined || isAbout(call)));
    const latest = calls.at(-1);
    if (!latest?.party) return this.#sole && { party: this.#sole, params: {} };
    this.#forgetOld();
    const [user, { session }] = [userOf(latest.party), latest.party];
    const isAlone = calls.every(({ party }) => party && userOf(party) === user && party.session === session);
    const absent = [...this.#abandoned.keys(), ...((taskId === undefined && this.#tasks?.values()) || [])];
    return isAlone && absent.every((other) => other === user) ? latest : undefined;
  }

  /** A server may log at any time about any call that it has had. */
  ofNotification(running: readonly Call[]): Party | undefined {
    if (this.#onlyUser === "several") return undefined;
    return running.findLast(({ party }) => party)?.party ?? this.#sole ?? this.#onlyUser;
  }
}
