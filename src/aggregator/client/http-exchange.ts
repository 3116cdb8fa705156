import type { IncomingMessage, ServerResponse } from "node:http";
import type { JsonObject } from "../../base/json.js";
import type { Access } from "../access.js";
import type { Message, RequestId } from "../protocol/rpc.js";
import type { AggregatorState } from "../state.js";
import type { ResponseWriter } from "./response-writer.js";
import type { RunningCalls } from "./running-calls.js";
import type { SessionTable } from "./session-table.js";

/** `name` is in lower case. */
export const headerOf = ({ headers }: IncomingMessage, name: string) => headers[name] as string | undefined;

/** One HTTP request to the aggregator, and what it is served with. */
export interface HttpExchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly writer: ResponseWriter;
  readonly access: Access;
  /** Absent but for a POST. Check has held it to the form of JSON-RPC. */
  readonly body: Message | Message[] | undefined;
  readonly state: AggregatorState;
  readonly sessions: SessionTable;
  readonly calls: RunningCalls;
  /** The response to a request, once `work` has settled. */
  respond(id: RequestId, work: Promise<JsonObject>): Promise<Message>;
}
