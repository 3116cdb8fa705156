import { isSessionParameter } from "./routes.js";
import type { HttpRequest } from "./types.js";

const queryOf = (path: string): [string, string][] =>
  path.includes("?") ? [...new URLSearchParams(path.slice(path.indexOf("?")))] : [];

/** The transport of revision 2024-11-05 names the session in the query. */
export function sessionsInQuery(path: string): string[] {
  return queryOf(path).flatMap(([name, id]) => (isSessionParameter(name) ? [id] : []));
}

export const queryWithoutSessions = (path: string): [string, string][] =>
  queryOf(path).filter(([name]) => !isSessionParameter(name));

export function sessionsOf({ headers, path }: Pick<HttpRequest, "headers" | "path">): string[] {
  const header = headers.get("mcp-session-id");
  return header ? [header, ...sessionsInQuery(path)] : sessionsInQuery(path);
}
