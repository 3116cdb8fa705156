import { z } from "zod";
import { compileUrlPattern } from "../url-pattern.js";
import { compiling, names } from "./values.js";

export const webConsole = z.strictObject({
  enabled: z.boolean().default(false).describe("Serve `/console` and `/api`"),
  roles: z
    .strictObject({
      "mgmt.read": names.default([]).describe("Roles that may see servers, the policy and recent decisions"),
      "mgmt.write": names.default([]).describe("Roles that may also add, change and delete servers"),
      "mgmt.admin": names.default([]).describe("Roles that may also manage clients and everyone's tokens, and reload"),
    })
    .prefault({})
    .describe("Who may have each management scope"),
  serverUrlAllowlist: z
    .array(compiling(compileUrlPattern))
    .default([])
    .describe("The servers that may be added: `https://host/path`, with `*.` before the host or `*` after the path"),
});
