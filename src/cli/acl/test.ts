import type { Command } from "commander";
import { z } from "zod";
import { callersOf } from "../../analysis/callers.js";
import { isAsked } from "../../analysis/known-tools.js";
import { firstAllowed, tryCallWithKnownTools } from "../../analysis/try-call.js";
import { readDataFile } from "../../config/data-file.js";
import { name, names } from "../../config/schema/values.js";
import { rulesOf } from "../../policy/acl-grants.js";
import { resolveTarget, type Target } from "../../policy/target.js";
import { EXIT_FAILED } from "../exit-codes.js";
import { configOf } from "../load-config.js";
import { type Format, printable, printJson, printTable } from "../output.js";
import { informedPolicy, serversToAsk } from "./policy-with-tools.js";
import { writtenArguments } from "./written-arguments.js";

const KINDS = ["tool", "resource", "prompt"] as const;
const fields = z.record(z.string(), z.unknown());

const testCase = z
  .strictObject({
    name: z.string().optional(),
    subject: name.default("anonymous"),
    roles: names.optional(),
    injectedRoles: z.boolean().optional(),
    scopes: names.optional(),
    client: name.optional(),
    workload: z.string().optional(),
    claims: fields.optional(),
    server: name.optional(),
    tool: name.optional(),
    resource: name.optional(),
    prompt: name.optional(),
    access: z.enum(["read", "write"]).optional(),
    args: fields.default({}),
    expect: z.enum(["allow", "deny", "needs_approval"]),
    rule: name.optional(),
  })
  .transform((entry, context) => {
    const [kind, other] = KINDS.filter((each) => entry[each] !== undefined);
    const target = kind && !other && resolveTarget(kind, entry[kind] ?? "", entry.server);
    if (!target) context.addIssue('needs one of "tool", "resource" and "prompt", with "server" or as server__name');
    return { ...entry, target: target as Target };
  });

const cases = z.array(testCase).min(1, "must list at least one case");
const testFile = z.union([
  cases,
  z.strictObject({ version: z.literal(1).optional(), cases }).transform((file) => file.cases),
]);

export async function run(file: string, { format }: { format: Format }, command: Command): Promise<void> {
  const config = configOf(command);
  const all = readDataFile(file, testFile);
  const needed = all.flatMap(({ target, access }) => serversToAsk(config, target, access !== undefined));
  const informed = await informedPolicy(config, needed);
  const argumentsOf = writtenArguments(file);
  const results = all.map((entry, index) => {
    const { subject, target, access, expect } = entry;
    const toolClass = target.kind === "tool" ? access : undefined;
    const { decision, rule, approvals, allowedBy } = firstAllowed(callersOf(config.serverAuth, entry), (caller) =>
      tryCallWithKnownTools(informed, { caller, target, toolClass, args: argumentsOf(index) }),
    );
    const passed = decision === expect && rule === (entry.rule ?? rule);
    return {
      passed,
      case: entry.name ?? `#${index + 1}`,
      subject,
      server: target.server,
      name: target.name,
      expected: [expect, entry.rule ?? []].flat().join(" by "),
      decision,
      rule,
      approvals,
      allowedBy,
    };
  });
  const failures = results.filter(({ passed }) => !passed);
  const reached = new Set(results.flatMap(({ rule, allowedBy = rule, approvals = [] }) => [allowedBy, ...approvals]));
  const unreached = [...rulesOf(config.serverAuth.acl), ...informed.policy.approvals.all]
    .map(({ id }) => id)
    .filter((id) => !reached.has(id));
  // A tool whose class is not known is denied to many, and a case could pass for that reason alone.
  const lacksClasses = all.some(
    ({ target: { kind, server }, access }) =>
      kind === "tool" && !access && isAsked(config, server) && !informed.tools.has(server),
  );
  if (failures.length > 0 || lacksClasses) process.exitCode = EXIT_FAILED;
  if (format === "json")
    return printJson({ passed: results.length - failures.length, failed: failures.length, results, unreached });
  if (failures.length > 0) printTable(failures, ["case", "subject", "server", "name", "expected", "decision", "rule"]);
  if (unreached.length > 0) console.log(printable(`No case reaches: ${unreached.join(", ")}`));
  console.log(`${results.length - failures.length} of ${results.length} cases hold`);
  if (lacksClasses) console.log("Not checked: some cases are about a server whose tools are not known");
}
