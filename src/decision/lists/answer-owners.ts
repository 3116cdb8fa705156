import type { JsonObject } from "../../base/json.js";
import { andThen, type MaybePromise } from "../../base/maybe-promise.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { Owners, type Session } from "../owners.js";
import { sessionsInQuery } from "../session-ids.js";
import type { Snapshot } from "../snapshot.js";
import { type ListRequest, usedIdOf } from "./list-request.js";

const fieldsOf = (value: unknown): JsonObject => (isObject(value) ? value : {});

export const isAboutTask = ({ method }: JsonObject): boolean =>
  typeof method === "string" && method.startsWith("notifications/tasks");

function createdTaskOf({ result }: JsonObject): unknown {
  const fields = fieldsOf(result);
  return fields.resultType === "task" ? fields.taskId : fieldsOf(fields.task).taskId;
}

function namedTasksOf(message: JsonObject): unknown[] {
  if (isAboutTask(message)) return [fieldsOf(message.params).taskId];
  const { tasks } = fieldsOf(message.result);
  return Array.isArray(tasks) ? tasks.map((task) => fieldsOf(task).taskId) : [];
}

function all(steps: readonly MaybePromise<unknown>[]): MaybePromise<unknown> {
  return steps.some((step) => step instanceof Promise) ? Promise.all(steps) : undefined;
}

/**
 * Learns from one response which sessions and tasks the server gives to its caller, and knows which are theirs. The
 * client is to get a part only once what is returned for it has settled, since it may use a new id at once.
 */
export class AnswerOwners {
  readonly #request: ListRequest;
  readonly #owners: Owners;
  readonly #usedIds: Snapshot["usedIds"];
  #session: Session | undefined;
  #hasAnswered = false;
  #hasEndpoint = false;

  constructor(request: ListRequest, { bindings, usedIds }: Snapshot) {
    this.#request = request;
    this.#owners = new Owners(bindings, request);
    this.#usedIds = usedIds;
    this.#session = request.session;
  }

  #answered(): MaybePromise<unknown> {
    const isFirst = !this.#hasAnswered;
    this.#hasAnswered = true;
    return isFirst ? this.#owners.noteFilter(this.#request.startsTask ?? false) : undefined;
  }

  head(header: (name: string) => string | undefined): MaybePromise<unknown> {
    const { opensSession, principal } = this.#request;
    const id = header("mcp-session-id");
    if (opensSession === undefined || !id) return this.#answered();
    return all([
      this.#answered(),
      this.#owners.sessionGiven({ id, place: "header" }),
      // A client that gives all its requests one id then has them all filtered, and none refused.
      this.#usedIds.use(principal, usedIdOf(principal, id, opensSession), "filtered"),
    ]);
  }

  /** The first event of a stream of 2024-11-05 has the URL of its session. */
  endpoint(url: string): MaybePromise<unknown> {
    this.#hasEndpoint = true;
    const [id] = sessionsInQuery(url);
    if (id === undefined) return undefined;
    this.#session = { id, place: "query" };
    return this.#owners.sessionGiven(this.#session);
  }

  /**
   * Whether this is the stream of a session that the server has given to the caller here, and has not turned out to be
   * one of 2024-11-05. Such a stream carries no answers.
   */
  isSessionStream(): MaybePromise<boolean> {
    const { methods, isReplay, session } = this.#request;
    if (methods !== undefined || isReplay || session?.place !== "header" || this.#hasEndpoint) return false;
    return andThen(this.#owners.wasSessionGiven(session), (wasGiven) => wasGiven && !this.#hasEndpoint);
  }

  /** Adds to `own` the ids of the caller's tasks, among those that the messages name. */
  read(messages: readonly unknown[], own: Set<unknown>): MaybePromise<unknown> {
    const objects = messages.filter(isObject);
    const isText = (id: unknown): id is string => typeof id === "string";
    const created = objects.map(createdTaskOf).filter(isText);
    const lookUp = (id: string): MaybePromise<unknown> =>
      andThen(this.#owners.task(id, this.#session), (holding) => holding === "owned" && own.add(id));
    return all([
      this.#answered(),
      ...created.map((id) => this.#owners.taskGiven(id, this.#session)),
      ...objects.flatMap(namedTasksOf).filter(isText).map(lookUp),
    ]);
  }
}
