import { z } from "zod";
import { flawOfGlob } from "../spiffe-globs.js";
import { jwtIssuer } from "./issuers.js";
import { cidr, headerName, name, names } from "./values.js";

const holder = z.strictObject({
  subject: name.describe("Who holds the token"),
  roles: names.default([]).describe("The holder's roles"),
  scopes: names.optional().describe("The token's scopes"),
});

export const bearer = z.strictObject({
  tokens: z
    .record(z.string().regex(/^\S+$/, "a token must not be empty or contain white space"), z.union([name, holder]))
    .describe("Each token's subject, or an object"),
});

export const forwarded = z.strictObject({
  header: headerName.default("x-forwarded-user").describe("Header that names the user"),
  groups_header: headerName.default("x-forwarded-groups").describe("Header with the user's roles, comma-separated"),
  trustedSourceCidrs: z
    .array(cidr)
    .min(1, "must list at least one CIDR")
    .default(["127.0.0.0/8", "::1/128"])
    .describe("Peers whose headers are believed"),
});

export const jwt = z.strictObject({
  issuers: z.array(jwtIssuer).min(1, "must list at least one issuer").describe("Issuers whose tokens are accepted"),
});

export const workload = z.strictObject({
  principals: z
    .record(z.string(), z.strictObject({ roles: names.default([]).describe("The roles of the workloads that match") }))
    .superRefine((principals, context) => {
      for (const glob of Object.keys(principals)) {
        const message = flawOfGlob(glob);
        if (message) context.addIssue({ code: "custom", message, path: [glob] });
      }
    })
    .describe("SPIFFE IDs that need no token. A `*` is one segment, or the end of a service account's name"),
});

export type WorkloadConfig = z.output<typeof workload>;
export type BearerConfig = z.output<typeof bearer>;
export type ForwardedConfig = z.output<typeof forwarded>;
