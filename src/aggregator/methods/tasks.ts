import { HOUR_MS } from "../../base/duration.js";
import type { JsonObject } from "../../base/json.js";
import { principalOf } from "../../identity/provider.js";
import { rounded } from "../../jsonrpc/exact-numbers.js";
import type { BackendSession } from "../backend/backend-session.js";
import type { ClientPeer } from "../client-peer.js";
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
  readonly backendSession: BackendSession;
  readonly user: string;
  readonly session: ClientPeer | undefined;
}

const userOf = ({ access }: ClientPeer): string => principalOf(access.caller);

/** Ids are unique on one connection only. `user` is whose connection it is, unless it is shared. */
const keyOf = (server: string, id: unknown, user?: string): string => JSON.stringify([server, id, user]);

const keyOn = (backendSession: BackendSession, id: unknown): string =>
  keyOf(backendSession.backend.name, id, backendSession.access && principalOf(backendSession.access.caller));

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
  note(backendSession: BackendSession, client: ClientPeer, result: JsonObject): void {
    const { taskId: id, ttl, ttlMs = ttl } = result.resultType === "task" ? result : fieldsOf(result.task);
    if (typeof id !== "string") return;
    const holdMs = Math.min(Number(rounded(ttlMs)) || HOLD_MS, HOLD_MS);
    backendSession.heldUntil = Math.max(backendSession.heldUntil, Date.now() + holdMs);
    const key = keyOn(backendSession, id);
    const user = userOf(client);
    this.#forgetExpired();
    this.#forget(this.#tasks.get(key));
    if (this.#tasks.size >= this.#capacity) this.#forget(this.#dispensable(user));
    const task = { id, key, backendSession, user, session: client.session, keptUntil: Date.now() + KEPT_MS };
    this.#tasks.set(key, task);
    this.#byUser.add(user, task);
  }

  /** The backend session on which the caller's task runs. Another's task is as unknown as one that never was. */
  backendSessionOf(client: ClientPeer, servers: readonly string[], id: unknown): BackendSession {
    this.#forgetExpired();
    const task = servers
      .flatMap((server) => [userOf(client), undefined].map((user) => this.#tasks.get(keyOf(server, id, user))))
      .find((each) => each?.user === userOf(client));
    if (!task) throw invalidParams("Unknown task");
    return task.backendSession;
  }

  ownedBy(client: ClientPeer, servers: readonly string[]): Task[] {
    this.#forgetExpired();
    return [...this.#byUser.of(userOf(client))]
      .reverse()
      .filter(({ backendSession }) => servers.includes(backendSession.backend.name));
  }

  changed(backendSession: BackendSession, method: string, params: JsonObject): void {
    const task = this.#tasks.get(keyOn(backendSession, params.taskId));
    if (task?.backendSession === backendSession) task.session?.notify(method, params);
  }
}
