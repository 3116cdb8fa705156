import { type Command, InvalidArgumentError, Option } from "commander";
import { isJsonObject, type JsonObject } from "../../base/json.js";
import { collect } from "../options.js";
import { formatOption } from "../output.js";
import { lazily } from "./lazily.js";

function parseObject(text: string): JsonObject {
  try {
    const value: unknown = JSON.parse(text);
    if (isJsonObject(value)) return value;
  } catch {
    // Reported below, like any other value that is not an object.
  }
  throw new InvalidArgumentError("Expected a JSON object.");
}

function objectText(text: string): string {
  parseObject(text);
  return text;
}

function addAclCheck(acl: Command): void {
  acl
    .command("check")
    .description("decide one call, or every tool, and name the deciding rule")
    .option("--subject <subject>", "the caller (default: anonymous)")
    .option("--role <role>", "a role of the caller's credential; repeatable", collect)
    .option("--no-injected-roles", "leave out oauthAs.injectedRoles, as for a caller who has not logged in there")
    .option(
      "--scope <scope>",
      "a scope of the credential; repeatable. With none, only a static token's are checked",
      collect,
    )
    .option("--client <id>", "the OAuth client, for conditions")
    .option("--workload <id>", 'the principal of the connection, for conditions; "" for none (default: not known)')
    .option("--claims <json>", "the token's claims, for conditions", parseObject)
    .option("--server <name>", "the server; without it, names are server__name")
    .option("--tool <name>", "a tool")
    .option("--resource <uri>", "a resource")
    .option("--prompt <name>", "a prompt")
    .option("--all-tools", "every tool of the server, or of all servers")
    .addOption(new Option("--access <class>", "take the tool's class as this").choices(["read", "write"]))
    .option("--args <json>", "the call's arguments", objectText)
    .addOption(formatOption())
    .action(lazily(() => import("../acl/check.js")));
}

function addAclClassify(acl: Command): void {
  acl
    .command("classify")
    .description("class each tool of the configured servers as read, write or ambiguous, with the reasons")
    .option("--server <name>", "only this server")
    .addOption(formatOption())
    .action(lazily(() => import("../acl/classify.js")));
}

function addAclTest(acl: Command): void {
  acl
    .command("test <file>")
    .description("hold the policy to a file of expected decisions, in JSON or YAML")
    .addOption(formatOption())
    .action(lazily(() => import("../acl/test.js")));
}

function addAclDiff(acl: Command): void {
  acl
    .command("diff <old> <new>")
    .description("show who gains and who loses what between two configurations")
    .option("--fail-on-gain", "exit with 1 if anyone gains, or may gain, anything")
    .addOption(formatOption())
    .action(lazily(() => import("../acl/diff.js")));
}

function addAclReplay(acl: Command): void {
  acl
    .command("replay <audit>")
    .description("show the past calls that this policy would decide differently")
    .option("--fail-on-change", "exit with 1 if there are any, or if some calls could not be checked")
    .addOption(formatOption())
    .action(lazily(() => import("../acl/replay.js")));
}

function addAclSuggest(acl: Command): void {
  acl
    .command("suggest <audit>")
    .description("draft the least ACL that allows what was used, and name the grants that nobody used")
    .addOption(new Option("--by <holder>", "whom the grants go to").choices(["role", "subject"]).default("role"))
    .addOption(formatOption())
    .action(lazily(() => import("../acl/suggest.js")));
}

export function addAcl(program: Command): void {
  const acl = program.command("acl").description("ask the policy");
  for (const add of [addAclCheck, addAclClassify, addAclTest, addAclDiff, addAclReplay, addAclSuggest]) add(acl);
}
