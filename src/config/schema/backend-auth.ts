import { z } from "zod";
import { httpUrl, name, scopes } from "./values.js";

const GRANT_KEYS = ["tokenUrl", "resource", "audience"] as const;
const CLIENT_KEYS = ["clientId", "clientSecret", "issuer"] as const;

export const backendAuth = z
  .strictObject({
    type: z
      .enum(["client_credentials", "token_exchange", "federation", "user_oauth", "user_token"])
      .describe("How a token is obtained. With the last two, each user [connects their own account](accounts.md)"),
    tokenUrl: httpUrl.optional().describe("The token endpoint. Absent, for `token_exchange` only: the built-in server"),
    issuer: name
      .optional()
      .describe(
        "For `federation`: the other domain's issuer, to which the assertion is addressed. For `user_oauth`: the authorization server, in place of the one that the server names",
      ),
    clientId: name
      .optional()
      .describe("The client as which mcp-authz asks. Absent, for `user_oauth` only: it registers itself"),
    clientSecret: name.optional().describe("Its secret"),
    secretInBody: z.boolean().default(false).describe("Send the secret in the body, not with Basic"),
    scopes: scopes.default([]).describe("The scopes to ask for"),
    resource: name.optional().describe("The `resource` parameter. Absent: the server's URL, unless `audience` is set"),
    audience: name.optional().describe("The `audience` parameter"),
  })
  .superRefine((auth, context) => {
    const { type } = auth;
    const problem = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
    const require = (key: keyof typeof auth): void => {
      if (auth[key] === undefined) problem(key, `is required for ${type}`);
    };
    if (type === "user_oauth" || type === "user_token") {
      const unused = type === "user_token" ? [...GRANT_KEYS, ...CLIENT_KEYS] : GRANT_KEYS;
      for (const key of unused) if (auth[key] !== undefined) problem(key, `has no meaning for ${type}`);
      if (auth.clientSecret !== undefined && auth.clientId === undefined) problem("clientSecret", 'needs "clientId"');
      if (auth.issuer !== undefined && !httpUrl.safeParse(auth.issuer).success)
        problem("issuer", "must be an http or https URL");
      return;
    }
    require("clientId");
    if (type !== "token_exchange") require("tokenUrl");
    if (type === "federation") require("issuer");
  });

export type BackendAuth = z.output<typeof backendAuth>;

/** An `auth` under which mcp-authz itself asks a token endpoint. */
export type GrantAuth = BackendAuth & { readonly clientId: string };

/** Whether each user connects an account of their own. */
export const isAccountAuth = (auth: BackendAuth | undefined): boolean =>
  auth?.type === "user_oauth" || auth?.type === "user_token";
