import { z } from "zod";
import { durationMs } from "../../base/duration.js";
import type { ConditionChecker } from "./acl.js";
import { compiling, globs, names } from "./values.js";

const MAX_EXPIRY_MS = 30 * 86_400_000;

const approvers = z
  .strictObject({
    roles: names.default([]).describe('Roles whose holders may approve; `"*"` is anyone but the caller'),
    subjects: names.default([]).describe("Subjects who may approve"),
  })
  .refine(({ roles, subjects }) => roles.length + subjects.length > 0, "must list at least one role or subject");

export const approvalRuleSchema = (checkCondition: ConditionChecker) =>
  z.strictObject({
    tools: globs.min(1, "must list at least one tool").describe("Globs on the full name, `server__tool`"),
    access: z.enum(["read", "write", "*"]).default("*").describe("The classes of tool that it selects"),
    roles: names.default([]).describe("Roles, one of which the caller holds; empty is everyone"),
    subjects: names.default([]).describe("Whose calls it selects; empty is everyone's"),
    when: compiling(checkCondition).optional().describe("A CEL condition. The call is selected unless it is false"),
    approvers: z
      .union([z.literal("self"), approvers])
      .describe('Who may approve, or `"self"`: the caller, in a browser'),
    expires: z
      .union([z.string(), z.number()])
      .transform((text) => durationMs(text) ?? 0)
      .refine((ms) => ms >= 1000 && ms <= MAX_EXPIRY_MS, "must be a duration from 1s to 30d, such as 15m")
      .prefault("15m")
      .describe("How long after the first call it can be approved and repeated"),
  });

export type ApprovalRuleConfig = z.output<ReturnType<typeof approvalRuleSchema>>;
