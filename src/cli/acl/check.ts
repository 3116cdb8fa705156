import { type Command, InvalidArgumentError, Option } from "commander";
import { judge } from "../../analysis/judge.js";
import type { Config } from "../../config/schema/root.js";
import { type Fields, isObject } from "../../jsonrpc/inspect.js";
import { staticRoles } from "../../policy/grants.js";
import { Policy } from "../../policy/policy.js";
import { type Caller, resolveTarget, type Target } from "../../policy/target.js";
import { learnTools } from "../discover-tools.js";
import { type Format, formatOption, printJson, printTable } from "../report.js";
import { collect, configOf, EXIT_FAILED, UsageError } from "../shared.js";

interface Options {
  readonly subject?: string;
  readonly role?: string[];
  readonly scope?: string[];
  readonly client?: string;
  readonly claims?: Fields;
  readonly server?: string;
  readonly tool?: string;
  readonly resource?: string;
  readonly prompt?: string;
  readonly allTools?: boolean;
  readonly access?: "read" | "write";
  readonly args?: Fields;
  readonly format: Format;
}

function parseArguments(text: string): Fields {
  try {
    const value: unknown = JSON.parse(text);
    if (isObject(value)) return value;
  } catch {
    // Reported below, like any other value that is not an object.
  }
  throw new InvalidArgumentError("Expected a JSON object.");
}

/** The one target that the options name, or nothing for `--all-tools`. */
function targetOf(options: Options): Target | undefined {
  const kinds = (["tool", "resource", "prompt"] as const).filter((kind) => options[kind] !== undefined);
  if (kinds.length + Number(options.allTools ?? false) !== 1) {
    throw new UsageError("give exactly one of --tool, --resource, --prompt and --all-tools");
  }
  const [kind] = kinds;
  if (!kind) return undefined;
  const target = resolveTarget(kind, options[kind] ?? "", options.server);
  if (!target) throw new UsageError(`give --server, or the ${kind}'s full name, server__name`);
  return target;
}

/** With no `--role`, a subject has the roles of its static tokens, as it would on a real request. */
function callerOf(
  { subject = "anonymous", role, scope: scopes, client, claims }: Options,
  { serverAuth }: Config,
): Caller {
  return { subject, roles: role ?? staticRoles(serverAuth).get(subject) ?? [], scopes, client, claims };
}

async function run(options: Options, config: Config): Promise<void> {
  const single = targetOf(options);
  const listable = [...new Set([...Object.keys(config.mcpServers), ...(config.lockedTools?.keys() ?? [])])];
  if (!single && options.server !== undefined && !listable.includes(options.server)) {
    throw new UsageError(`--all-tools needs a server from mcpServers or the lock, and ${options.server} is not one`);
  }
  const everyServer = options.server === undefined ? listable : [options.server];
  const needed = !single ? everyServer : single.kind === "tool" && !options.access ? [single.server] : [];
  const discovery = await learnTools(config, needed);
  const policy = new Policy(config, discovery);
  const caller = callerOf(options, config);

  const allTools = [...discovery.tools].flatMap(([server, names]) =>
    names.map((name): Target => ({ kind: "tool", server, name })),
  );
  const rows = (single ? [single] : allTools).map((target) => {
    const given = options.access && { class: options.access, reasons: ["given by --access"] };
    const classified = target.kind === "tool" ? (given ?? policy.classes.of(target.server, target.name)) : undefined;
    // One call has the arguments that are given, or none. In a list of tools they are open.
    const { decision, rule, conditions } = judge(policy, {
      caller,
      target,
      toolClass: classified?.class,
      args: options.args ?? (single && {}),
    });
    return {
      decision,
      ...caller,
      ...target,
      class: classified?.class,
      rule,
      reasons: [...(classified?.reasons ?? []), ...conditions],
    };
  });

  if (options.format === "json") printJson(single ? rows[0] : rows);
  else printTable(rows, ["decision", "server", "name", "class", "rule", "reasons"]);
  if (single ? rows[0]?.decision === "deny" : !discovery.complete) process.exitCode = EXIT_FAILED;
}

export function addAclCheck(acl: Command): void {
  acl
    .command("check")
    .description("decide one call, or every tool, and name the deciding rule")
    .option("--subject <subject>", "the caller (default: anonymous)")
    .option("--role <role>", "a role of the caller's credential; repeatable", collect)
    .option("--scope <scope>", "a scope of the credential; repeatable. With none, scopes are not checked", collect)
    .option("--client <id>", "the OAuth client, for conditions")
    .option("--claims <json>", "the token's claims, for conditions", parseArguments)
    .option("--server <name>", "the server; without it, names are server__name")
    .option("--tool <name>", "a tool")
    .option("--resource <uri>", "a resource")
    .option("--prompt <name>", "a prompt")
    .option("--all-tools", "every tool of the server, or of all servers")
    .addOption(new Option("--access <class>", "take the tool's class as this").choices(["read", "write"]))
    .option("--args <json>", "the call's arguments", parseArguments)
    .addOption(formatOption())
    .action((options: Options, command: Command) => run(options, configOf(command)));
}
