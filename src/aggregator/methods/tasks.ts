import { HOUR_MS } from "../../base/duration.js";
import type { JsonObject } from "../../base/json.js";
import { principalOf } from "../../identity/provider.js";
import { rounded } from "../../jsonrpc/exact-numbers.js";
import type { Link } from "../backend/backend-session.js";
import type { Party } from "../client-peer.js";
import { FairTable, oldestOf } from "../fair-table.js";
import { fieldsOf } from "../protocol/mcp.js";
import { invalidParams } from "../protocol/rpc.js";

const MAX_TASKS = 100_000;
const KEPT_MS = 24 * HOUR_MS;
/** How long a backend is kept running for a task that nobody asks after. */
const HOLD_MS = HOUR_MS;

interface Task {
  readonly id: string;
  readonly key: string;
  readonly keptUntil: number;
  readonly link: Link;
  readonly user: string;
  readonly session: Party | undefined;
}

const userOf = ({ access }: Party): string => principalOf(access.caller);

/** Ids are unique on one connection only. `user` is whose connection it is, unless it is shared. */
const keyOf = (server: string, id: unknown, user?: string): string => JSON.stringify([server, id, user]);

const keyOn = (link: Link, id: unknown): string =>
  keyOf(link.backend.name, id, link.access && principalOf(link.access.caller));

/** Whose each task is. A backend sees one client, and would show any task to all who share it. */
export class Tasks {
  readonly #capacity: number;
  /** Oldest first. */
  readonly #tasks = new Map<string, Task>();
  readonly #byUser = new FairTable<Task>();

  constructor(capacity = MAX_TASKS) {
    this.#capacity = capacity;
  }

  #forget(task: Task | undefined): void {
    if (!task) return;
    this.#tasks.delete(task.key);
    this.#byUser.delete(task.user, task);
  }

  #forgetExpired(): void {
    for (const task of this.#tasks.values()) {
      if (task.keptUntil > Date.now()) return;
      this.#forget(task);
    }
  }

  /** A user who has more than an equal share gives way, or else this one. Where all have one task, the oldest goes. */
  #dispensable(user: string): Task | undefined {
    const [largest] = this.#byUser.overShare(user, this.#capacity);
    return oldestOf(largest) ?? oldestOf(this.#byUser.of(user)) ?? oldestOf(this.#tasks.values());
  }

  /** Takes note of the task that a result creates, if it does. */
  note(link: Link, party: Party, result: JsonObject): void {
    const { taskId: id, ttl, ttlMs = ttl } = result.resultType === "task" ? result : fieldsOf(result.task);
    if (typeof id !== "string") return;
    link.heldUntil = Math.max(link.heldUntil, Date.now() + Math.min(Number(rounded(ttlMs)) || HOLD_MS, HOLD_MS));
    const key = keyOn(link, id);
    const user = userOf(party);
    this.#forgetExpired();
    this.#forget(this.#tasks.get(key));
    if (this.#tasks.size >= this.#capacity) this.#forget(this.#dispensable(user));
    const task = { id, key, link, user, session: party.session, keptUntil: Date.now() + KEPT_MS };
    this.#tasks.set(key, task);
    this.#byUser.add(user, task);
  }

  /** The link on which the caller's task runs. Another's task is as unknown as one that never was. */
  linkOf(party: Party, servers: readonly string[], id: unknown): Link {
    this.#forgetExpired();
    const task = servers
      .flatMap((server) => [userOf(party), undefined].map((user) => this.#tasks.get(keyOf(server, id, user))))
      .find((each) => each?.user === userOf(party));
    if (!task) throw invalidParams("Unknown task");
    return task.link;
  }

  ownedBy(party: Party, servers: readonly string[]): Task[] {
    this.#forgetExpired();
    return [...this.#byUser.of(userOf(party))].reverse().filter(({ link }) => servers.includes(link.backend.name));
  }

  changed(link: Link, method: string, params: JsonObject): void {
    const task = this.#tasks.get(keyOn(link, params.taskId));
    if (task?.link === link) task.session?.notify(method, params);
  }
}
