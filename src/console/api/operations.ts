import { z } from "zod";
import { name } from "../../config/schema/values.js";
import { type ManagementScope, OWN_SCOPE } from "../../identity/management-scopes.js";
import { deleteClient, listClients } from "../clients.js";
import { type ConsoleContext, requireScope } from "../context.js";
import { ConsoleError } from "../errors.js";
import { listGrants, revokeGrant } from "../grants.js";
import { revokeClient, revokeSubject } from "../revocations.js";
import {
  createServer,
  createServerInput,
  deleteServer,
  describeServer,
  listServerItems,
  listServers,
  updateServer,
  updateServerInput,
} from "../servers.js";
import { createToken, createTokenInput, listTokens, revokeToken } from "../tokens.js";
import * as responses from "./responses.js";

export interface ApiOperation<Input = never> {
  /** The method, and the path with at most one `{id}` or `{name}`. */
  readonly route: string;
  readonly scope: ManagementScope;
  readonly summary: string;
  /** The query of a GET, else the body. */
  readonly input?: z.ZodType<Input>;
  /** Absent: the answer is 204. */
  readonly output?: z.ZodType;
  readonly status?: number;
  run(context: ConsoleContext, id: string, input: Input): unknown;
}

const operation = <Input>(definition: ApiOperation<Input>): ApiOperation<unknown> => definition;

const plain = name.regex(/^\P{Cc}*$/u, "must have no control character");
const page = z.strictObject({
  limit: z.coerce.number().int().min(1).max(1000).default(200),
  after: plain.optional().describe("The last id of the page before"),
});
const whose = page.extend({
  subject: plain.optional().describe("This subject's; needs mgmt.admin"),
  all: z.stringbool().optional().describe("Everyone's; needs mgmt.admin"),
});

function others(
  context: ConsoleContext,
  { subject, all }: z.output<typeof whose>,
): { subject: string | undefined } | undefined {
  if (subject === undefined && !all) return undefined;
  requireScope(context, "mgmt.admin");
  return { subject };
}

export const OPERATIONS: readonly ApiOperation<unknown>[] = [
  operation({
    route: "GET /api/servers",
    scope: "mgmt.read",
    summary: "List the servers, with secrets masked",
    output: z.array(responses.server),
    run: listServers,
  }),
  operation({
    route: "GET /api/servers/{name}",
    scope: "mgmt.read",
    summary: "Show a server and its status",
    output: responses.server,
    run: describeServer,
  }),
  ...(["tools", "resources", "prompts"] as const).map((list) =>
    operation({
      route: `GET /api/servers/{name}/${list}`,
      scope: "mgmt.read",
      summary: `List a server's ${list}`,
      output: responses.serverItems,
      run: (context, server) => listServerItems(context, server, `${list}/list`),
    }),
  ),
  operation({
    route: "POST /api/servers",
    scope: "mgmt.write",
    summary: "Add a URL server",
    input: createServerInput,
    output: responses.server,
    status: 201,
    run: (context, _id, input) => createServer(context, input),
  }),
  operation({
    route: "PATCH /api/servers/{name}",
    scope: "mgmt.write",
    summary: "Change a server that was added",
    input: updateServerInput,
    output: responses.server,
    run: updateServer,
  }),
  operation({
    route: "DELETE /api/servers/{name}",
    scope: "mgmt.write",
    summary: "Delete a server that was added",
    run: deleteServer,
  }),

  operation({
    route: "GET /api/tokens",
    scope: OWN_SCOPE,
    summary: "List your personal tokens",
    input: whose,
    output: z.array(responses.token),
    run: (context, _id, query) => listTokens(context, others(context, query), query),
  }),
  operation({
    route: "POST /api/tokens",
    scope: OWN_SCOPE,
    summary: "Create a personal token",
    input: createTokenInput,
    output: responses.newToken,
    status: 201,
    run: (context, _id, input) => createToken(context, input),
  }),
  operation({
    route: "DELETE /api/tokens/{id}",
    scope: OWN_SCOPE,
    summary: "Revoke a token of yours, or with mgmt.admin anyone's",
    run: revokeToken,
  }),
  operation({
    route: "GET /api/grants",
    scope: OWN_SCOPE,
    summary: "List your apps' logins",
    input: whose,
    output: z.array(responses.grant),
    run: (context, _id, query) => listGrants(context, others(context, query), query),
  }),
  operation({
    route: "DELETE /api/grants/{id}",
    scope: OWN_SCOPE,
    summary: "Revoke a login of yours, or with mgmt.admin anyone's",
    run: revokeGrant,
  }),

  operation({
    route: "GET /api/clients",
    scope: "mgmt.admin",
    summary: "List the OAuth clients",
    input: page,
    output: z.array(responses.client),
    run: (context, _id, query) => listClients(context, query),
  }),
  operation({
    route: "DELETE /api/clients/{id}",
    scope: "mgmt.admin",
    summary: "Delete a registered client, and its logins",
    run: deleteClient,
  }),
  operation({
    route: "POST /api/revocations",
    scope: "mgmt.admin",
    summary: "Revoke all that a subject or a client holds",
    input: z
      .strictObject({ subject: plain.optional(), client: plain.optional() })
      .refine(
        ({ subject, client }) => (subject === undefined) !== (client === undefined),
        'give "subject" or "client"',
      ),
    output: responses.revoked,
    run: (context, _id, { subject, client = "" }) =>
      subject === undefined ? revokeClient(context, client) : revokeSubject(context, subject),
  }),
  operation({
    route: "POST /api/reload",
    scope: "mgmt.admin",
    summary: "Reload the configuration of the process that answers",
    async run(context) {
      const problems = await context.runtime.reload();
      if (problems.length > 0)
        throw new ConsoleError(422, `the last good configuration stays in force: ${problems.join("; ")}`);
      context.audit("reloaded", context.runtime.current().version);
    },
  }),
];
