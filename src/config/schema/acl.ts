import { z } from "zod";
import { compiling, globs, name, names } from "./values.js";

/** Throws, with the cause, for a `when` that is not valid. The language of conditions belongs to policy/. */
export type ConditionChecker = (source: string) => unknown;

const effect = z.enum(["allow", "deny"]);

const rule = z.strictObject({
  subjects: names.default([]).describe('Exact subjects; empty or `"*"` is anyone'),
  roles: names.default([]).describe('Exact roles, one of which the caller holds; empty or `"*"` is anyone'),
  tools: globs.describe("Globs on the full name, `server__tool`"),
  policy: effect.describe("The outcome when the rule matches"),
});

const grantSchema = (checkCondition: ConditionChecker) =>
  z
    .strictObject({
      server: z
        .union([name, names])
        .transform((value) => [value].flat())
        .describe("Glob on the server's name, or a list of them"),
      access: z.enum(["read", "write", "*"]).describe("The classes of tool that the grant covers"),
      tools: globs.default([]).describe("Globs on the unprefixed name; empty is all"),
      resources: globs.default([]).describe("Globs on the unprefixed URI; empty is all"),
      prompts: globs.default([]).describe("Globs on the unprefixed name; empty is all"),
      when: compiling(checkCondition).optional().describe("A CEL condition that must hold too"),
      deny: z.boolean().default(false).describe("Deny what the grant matches; wins over every allow"),
    })
    .meta({ id: "grant" });

export function aclSchema(checkCondition: ConditionChecker) {
  const grant = grantSchema(checkCondition);
  const subject = z.strictObject({
    roles: names.default([]).describe("Roles on top of the credential's"),
    extra: z.array(grant).default([]).describe("Grants for this subject alone"),
  });
  return z
    .strictObject({
      default: effect.default("allow").describe("The outcome when nothing matches"),
      rules: z.array(rule).optional().describe("The rule list; the first match wins"),
      roles: z.record(z.string(), z.array(grant)).optional().describe("Grants by role"),
      subjects: z.record(z.string(), subject).optional().describe("Roles and grants by subject"),
      strictClassification: z.boolean().default(false).describe("Deny ambiguous tools to everyone"),
    })
    .superRefine(({ rules, roles, subjects }, context) => {
      if (rules && (roles || subjects)) {
        context.addIssue({ code: "custom", message: 'use either "rules", or "roles" and "subjects", not both' });
      }
      for (const [who, entry] of Object.entries(subjects ?? {})) {
        for (const [index, role] of entry.roles.entries()) {
          if (Object.hasOwn(roles ?? {}, role)) continue;
          const message = `the role ${JSON.stringify(role)} is not defined in "roles"`;
          context.addIssue({ code: "custom", path: ["subjects", who, "roles", index], message });
        }
      }
    })
    .meta({ id: "acl" });
}

export type AclConfig = z.output<ReturnType<typeof aclSchema>>;
export type RuleConfig = z.output<typeof rule>;
export type GrantConfig = z.output<ReturnType<typeof grantSchema>>;
