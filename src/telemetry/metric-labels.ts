import type { Config } from "../config/schema/root.js";
import { serverOf } from "../decision/routes.js";
import { type Decision, decisive, type Evaluation } from "../decision/types.js";
import { METHODS } from "../jsonrpc/methods.js";
import { grantsOf } from "../policy/acl-grants.js";
import { isLiteral } from "../policy/glob.js";
import { resolveTarget } from "../policy/target.js";
import { toolAclsOf } from "../policy/tool-acl.js";
import type { ToolCatalog } from "../policy/tool-classes.js";

export const DECISION_LABELS = ["decision", "reason", "provider", "method", "server", "tool"] as const;
export type DecisionLabels = Record<(typeof DECISION_LABELS)[number], string>;

export function outcomeOf({ allowed, reason }: Decision): string {
  if (allowed) return "allow";
  if (reason === "discovery_answered") return "discovery";
  return reason === "cors_preflight" ? "preflight" : "deny";
}

function bounded(name: string | undefined, known: ReadonlySet<string>): string {
  if (name === undefined) return "";
  return known.has(name) ? name : "other";
}

/** Labels a decision. A name that neither the configuration nor a backend knows becomes `other`. */
export class Labeller {
  readonly #methods: ReadonlySet<string>;
  readonly #servers: ReadonlySet<string>;
  readonly #tools: ReadonlySet<string>;
  readonly #catalog: ToolCatalog;

  constructor(config: Config, catalog: ToolCatalog) {
    const { mcpServers, routes, serverAuth, lockedTools } = config;
    const { acl, allowedMethods } = serverAuth;
    const grants = grantsOf(acl).map(({ grant }) => grant);
    const ruled = (acl?.rules ?? []).flatMap(({ tools }) =>
      tools.flatMap((name) => resolveTarget("tool", name, undefined) ?? []),
    );
    const pinned = [...toolAclsOf(config).values()].flatMap(({ read, write }) => [...read, ...write]);
    const named = (...lists: string[][]): Set<string> => new Set(lists.flat().filter(isLiteral));
    this.#catalog = catalog;
    this.#methods = new Set([...METHODS.keys(), ...allowedMethods, "GET", "DELETE", "response"]);
    this.#servers = named(
      Object.keys(mcpServers),
      [...routes, ...grants, ...ruled].flatMap(({ server }) => server),
    );
    this.#tools = named(
      pinned,
      [...(lockedTools?.values() ?? [])].flatMap((tools) => [...tools.keys()]),
      ruled.map(({ name }) => name),
      grants.flatMap(({ tools }) => tools),
    );
  }

  /** One set for each message. A member of a batch that is denied for another's sake has that one's reason. */
  label(decision: Decision): DecisionLabels | DecisionLabels[] {
    const { evaluations: asked } = decision.facts;
    if (asked.length < 2) return this.#label(decision, asked[0]);
    const messages: Evaluation[][] = [];
    for (const one of asked) {
      if (one.continues) messages.at(-1)?.push(one);
      else messages.push([one]);
    }
    return messages.map((targets) => this.#label(decision, decisive(targets)));
  }

  #label(decision: Decision, asked: Evaluation | undefined): DecisionLabels {
    const { provider = "", route } = decision.facts;
    const { method, server = serverOf(route), target, refusal } = asked ?? {};
    const tool = target?.kind === "tool" ? target : undefined;
    return {
      decision: outcomeOf(decision),
      reason: refusal ?? decision.reason,
      provider,
      method: bounded(method, this.#methods),
      server: bounded(server, this.#servers),
      tool: tool && this.#catalog.tool(tool.server, tool.name) ? tool.name : bounded(tool?.name, this.#tools),
    };
  }
}
