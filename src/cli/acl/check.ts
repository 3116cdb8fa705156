import type { Command } from "commander";
import { callersOf } from "../../analysis/callers.js";
import { isAsked } from "../../analysis/known-tools.js";
import { firstAllowed, tryCallWithKnownTools } from "../../analysis/try-call.js";
import { ARGUMENT_NAMES_UNKNOWN } from "../../analysis/unknown-arguments.js";
import type { JsonObject } from "../../base/json.js";
import { UsageError } from "../../base/usage-error.js";
import { type Config, serversOf } from "../../config/schema/root.js";
import { resolveTarget, type Target } from "../../policy/target.js";
import { EXIT_FAILED } from "../exit-codes.js";
import { configOf } from "../load-config.js";
import { type Format, printable, printJson, printTable } from "../output.js";
import { informedPolicy, serversToAsk } from "./policy-with-tools.js";

interface Options {
  readonly subject?: string;
  readonly role?: string[];
  readonly scope?: string[];
  readonly client?: string;
  readonly workload?: string;
  readonly claims?: JsonObject;
  readonly server?: string;
  readonly tool?: string;
  readonly resource?: string;
  readonly prompt?: string;
  readonly allTools?: boolean;
  readonly access?: "read" | "write";
  /** As it was written. */
  readonly args?: string;
  readonly injectedRoles: boolean;
  readonly format: Format;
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

/** A file with no servers at all is a policy alone, and may be asked about any. */
function warnOfUnknownServer(config: Config, server: string): void {
  const servers = serversOf(config);
  if (servers.length > 0 && !servers.includes(server))
    console.error(printable(`warning: the configuration has no server ${server}; this is what its policy would say`));
}

export async function run(options: Options, command: Command): Promise<void> {
  const config = configOf(command);
  const single = targetOf(options);
  const asked = serversOf(config).filter((server) => isAsked(config, server));
  const listable = [...new Set([...asked, ...(config.lockedTools?.keys() ?? [])])];
  if (!single && options.server !== undefined && !listable.includes(options.server)) {
    throw new UsageError(
      `--all-tools needs a server from mcpServers or the lock, or a route with an upstream, and ${options.server} is not one`,
    );
  }
  const everyServer = options.server === undefined ? listable : [options.server];
  const needed = single ? serversToAsk(config, single, options.access !== undefined) : everyServer;
  if (single) warnOfUnknownServer(config, single.server);
  const unlistable = serversOf(config).filter((server) => !listable.includes(server));
  if (!single && options.server === undefined && unlistable.length > 0) {
    const gap = `the tools of ${unlistable.join(", ")} cannot be listed: give the route an "upstream" to ask, or name one with --tool`;
    console.error(printable(`warning: ${gap}`));
  }
  const informed = await informedPolicy(config, needed);
  const { subject = "anonymous", role: roles, scope: scopes, client, claims, workload, injectedRoles } = options;
  const callers = callersOf(config.serverAuth, { subject, roles, scopes, client, claims, workload, injectedRoles });

  const allTools = [...informed.tools].flatMap(([server, names]) =>
    names.map((name): Target => ({ kind: "tool", server, name })),
  );
  const rows = (single ? [single] : allTools).map((target) => {
    const given = options.access && { class: options.access, reasons: ["given by --access"] };
    const classified =
      target.kind === "tool" ? (given ?? informed.policy.classes.of(target.server, target.name)) : undefined;
    // One call has the arguments that are given, or none. In a list of tools they are open.
    const args = options.args ?? (single && "{}");
    const { caller, decision, rule, conditions, approvals, allowedBy, refusal } = firstAllowed(callers, (each) =>
      tryCallWithKnownTools(informed, { caller: each, target, toolClass: classified?.class, args }),
    );
    return {
      decision,
      ...caller,
      workload: caller.workload ?? undefined,
      ...target,
      class: classified?.class,
      rule,
      approvals,
      allowedBy,
      reasons: refusal ? [refusal] : [...(classified?.reasons ?? []), ...conditions],
    };
  });

  if (options.format === "json") printJson(single ? rows[0] : rows);
  else if (rows.length === 0) console.log("No tool is known, so nothing was checked.");
  else printTable(rows, ["decision", "server", "name", "class", "rule", "reasons"]);
  const isUnchecked = rows.some(({ rule }) => rule === ARGUMENT_NAMES_UNKNOWN);
  const mayBeRefused = rows.some(({ decision, approvals }) => decision === "deny" || approvals !== undefined);
  if (isUnchecked || (single ? mayBeRefused : !informed.complete)) process.exitCode = EXIT_FAILED;
}
