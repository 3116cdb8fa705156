import { z } from "zod";
import { cidr, headerName, httpUrl, name, names, oneOrMany } from "./values.js";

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

const issuer = z
  .strictObject({
    issuer: name.describe("The `iss` claim, byte for byte"),
    audience: oneOrMany.describe("The `aud` claim, or a list of accepted ones"),
    jwksUri: httpUrl.optional().describe("Where the keys are. Absent: discovered from the issuer"),
    rolesClaim: name.default("groups").describe("Claim with the roles: a literal name, else a dotted path"),
    subjectClaim: name.default("sub").describe("Claim with the subject"),
    subjectPrefix: z.string().default("").describe("Put before each subject, to keep issuers apart in the ACL"),
  })
  .refine((entry) => entry.jwksUri !== undefined || httpUrl.safeParse(entry.issuer).success, {
    path: ["issuer"],
    message: 'must be an http or https URL, unless "jwksUri" is set',
  });

export const jwt = z.strictObject({
  issuers: z.array(issuer).min(1, "must list at least one issuer").describe("Issuers whose tokens are accepted"),
});

export type BearerConfig = z.output<typeof bearer>;
export type ForwardedConfig = z.output<typeof forwarded>;
export type IssuerConfig = z.output<typeof issuer>;
