import { z } from "zod";
import { httpUrl, name, scopes } from "./values.js";

export const backendAuth = z
  .strictObject({
    type: z.enum(["client_credentials", "token_exchange", "federation"]).describe("How a token is obtained"),
    tokenUrl: httpUrl.optional().describe("The token endpoint. Absent, for `token_exchange` only: the built-in server"),
    issuer: name
      .optional()
      .describe("For `federation`: the other domain's issuer, to which the assertion is addressed"),
    clientId: name.describe("The client as which mcp-authz asks"),
    clientSecret: name.optional().describe("Its secret"),
    secretInBody: z.boolean().default(false).describe("Send the secret in the body, not with Basic"),
    scopes: scopes.default([]).describe("The scopes to ask for"),
    resource: name.optional().describe("The `resource` parameter. Absent: the server's URL, unless `audience` is set"),
    audience: name.optional().describe("The `audience` parameter"),
  })
  .superRefine(({ type, tokenUrl, issuer }, context) => {
    const require = (key: string): void =>
      context.addIssue({ code: "custom", path: [key], message: `is required for ${type}` });
    if (tokenUrl === undefined && type !== "token_exchange") require("tokenUrl");
    if (issuer === undefined && type === "federation") require("issuer");
  });

export type BackendAuth = z.output<typeof backendAuth>;
