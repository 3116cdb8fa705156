import type { Request, RequestHandler } from "express";
import { withoutQuery } from "../../decision/routes.js";
import { allowedRequest } from "../../http/app.js";
import { issuerOf } from "../../oauth/context.js";
import { parseJsonBody } from "../../oauth/params.js";
import { type ConsoleRuntime, createContext, requireScope } from "../context.js";
import { ConsoleError, toConsoleError } from "../errors.js";
import { openApiDocument } from "./openapi.js";
import { type ApiOperation, OPERATIONS } from "./operations.js";

const PATTERNS = OPERATIONS.map((operation) => ({
  operation,
  pattern: new RegExp(`^${operation.route.replace(/\{\w+\}/, "([^/]+)")}$`),
}));

/** Their credentials are the only news of their users' roles, to which those users' personal tokens are held. */
const NAMING_PROVIDERS = ["forwarded", "jwt", "introspection"];

/** Unlike `decodeURIComponent`, this does not throw on a malformed escape. */
function decodeSegment(segment: string): string {
  return new URLSearchParams(`id=${segment.replaceAll("+", "%2B")}`).get("id") ?? "";
}

function findOperation({ method, url }: Request): { operation: ApiOperation<unknown>; id: string } {
  for (const { operation, pattern } of PATTERNS) {
    const match = pattern.exec(`${method} ${withoutQuery(url)}`);
    if (match) return { operation, id: decodeSegment(match[1] ?? "") };
  }
  throw new ConsoleError(404, "there is no such operation; /api/openapi.json lists them");
}

/** A form on another site can send any other type, with the cookies of a login proxy. */
function inputOf(request: Request, body: Buffer): unknown {
  if (request.method === "GET") return { ...request.query };
  if (!/^application\/json\b/i.test(request.get("content-type") ?? ""))
    throw new ConsoleError(415, "Content-Type must be application/json");
  return parseJsonBody(body);
}

/** The management API. Check has established the caller, as it does for an MCP request. */
export function managementApi(runtime: ConsoleRuntime): RequestHandler {
  return async (request, response, next) => {
    const { snapshot, route, caller, peer, body } = allowedRequest(response);
    const issuer = issuerOf(snapshot);
    if (route.kind === "public" && route.name === "openapi")
      return void response.json(openApiDocument(snapshot.config.serverAuth.publicUrl ?? ""));
    if (route.kind !== "api" || !issuer || !caller) return next();
    response.set("cache-control", "no-store");
    try {
      if (caller.provider === "none") throw new ConsoleError(401, "the API needs a credential");
      if (NAMING_PROVIDERS.includes(caller.provider))
        await issuer.store.users.update(
          { ...caller, provider: undefined, name: caller.subject },
          { roles: caller.roles },
        );
      const context = createContext(runtime, issuer, caller, { request, peer, endpoint: "api" });
      const { operation, id } = findOperation(request);
      requireScope(context, operation.scope);
      const result = await operation.run(context, id, operation.input?.parse(inputOf(request, body)));
      if (operation.output) response.status(operation.status ?? 200).json(result);
      else response.status(204).end();
    } catch (fault) {
      const { status, message } = toConsoleError(fault);
      response.status(status).json({ error: message });
    }
  };
}
