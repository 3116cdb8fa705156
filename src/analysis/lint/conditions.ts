import { type Path, type Problem, warning } from "../../config/problems.js";
import type { GrantConfig } from "../../config/schema/acl.js";
import { type Config, serversOf } from "../../config/schema/root.js";
import { Budget } from "../../policy/budget.js";
import { Condition } from "../../policy/conditions/condition.js";
import { mayBe, TRUE } from "../../policy/conditions/outcomes.js";
import { compileGlobs } from "../../policy/glob.js";
import { fullName } from "../../policy/target.js";
import type { ToolClasses } from "../../policy/tool-classes.js";
import { abridged } from "../abridged.js";
import { namesOn } from "../diff/representative-names.js";
import { isLocked, type KnownTools } from "../known-tools.js";
import { type ComparedName, callerPatternsOf } from "./caller-patterns.js";
import { placedGrants } from "./lint.js";
import { type PathPrefix, pathPrefixesOf } from "./path-prefixes.js";

/** A grant or an approval rule, as far as its condition goes. */
interface Conditioned extends Pick<GrantConfig, "access" | "when"> {
  readonly path: Path;
  /** Whether a true condition restricts the caller. */
  readonly restricts: boolean;
  /** Globs on the unprefixed names of the tools that it covers on a server. */
  toolsOn(server: string): readonly string[];
  readonly coversTools: boolean;
}

function conditionedIn(config: Config): Conditioned[] {
  const grants = placedGrants(config).map(({ grant, path }): Conditioned => {
    const tools = grant.tools.length > 0 ? grant.tools.filter(Boolean) : ["*"];
    const toolsOn = (server: string) => (compileGlobs(grant.server)(server) ? tools : []);
    return { ...grant, path, restricts: grant.deny, toolsOn, coversTools: tools.length > 0 };
  });
  const rules = config.serverAuth.approvals.map((rule, index): Conditioned => {
    const toolsOn = (server: string) => rule.tools.flatMap((glob) => namesOn(server, glob));
    return { ...rule, path: ["serverAuth", "approvals", index], restricts: true, toolsOn, coversTools: true };
  });
  return [...grants, ...rules];
}

function adviceOn({ path, prefix }: PathPrefix): string {
  const fault = `startsWith on the path ${path} is misled by ".."`;
  if (/^['"]\//.test(prefix)) return `${fault}; write pathWithin(${path}, ${prefix.replace(/(?<=..)\/(?=['"]$)/, "")})`;
  return `${fault}; write pathWithin(${path}, '/folder') if it is absolute, and otherwise add !${path}.contains('..')`;
}

const patternWarning = ({ kind, name }: ComparedName): string =>
  `the condition compares a ${kind} with ${JSON.stringify(name)}, which is no pattern there; use matches, or startsWith or endsWith with plain text`;

/** A relative path, for which `pathWithin` is never true, is guarded in this way. */
const refusesDots = (source: string, { path }: PathPrefix): boolean =>
  source
    .replace(/\s/g, "")
    .replaceAll('"', "'")
    .includes(`!${path.replaceAll('"', "'")}.contains('..')`);

function covers({ access, toolsOn }: Conditioned, classes: ToolClasses, server: string): (tool: string) => boolean {
  const isNamed = compileGlobs(toolsOn(server));
  return (tool) =>
    isNamed(tool) && (access === "*" || (access === "read") === (classes.of(server, tool).class === "read"));
}

function isLockedWithoutNames(config: Config, server: string): boolean {
  const tools = [...(config.lockedTools?.get(server)?.values() ?? [])];
  return isLocked(config, server) && tools.length > 0 && tools.every((tool) => !tool.arguments);
}

function* argumentWarnings(
  entry: Conditioned,
  condition: Condition,
  config: Config,
  classes: ToolClasses,
  known: KnownTools,
): Iterable<string> {
  const fields = condition.fieldsOf("args");
  if (fields?.length === 0 || !entry.coversTools) return;
  if (!fields) {
    yield "the condition's arguments could not be checked against the tools: it does not write out their names";
    return;
  }
  const servers = serversOf(config).filter((server) => entry.toolsOn(server).length > 0);
  const covered = servers.flatMap((server) =>
    (known.get(server) ?? [])
      .filter(covers(entry, classes, server))
      // A condition that itself rules a tool out does not cover it.
      .filter((tool) =>
        mayBe(condition.outcomes({ variables: { server, tool }, args: undefined, budget: new Budget() }), TRUE),
      )
      .map((tool) => ({ name: fullName(server, tool), takes: classes.argumentNames(server, tool) })),
  );
  for (const field of new Set(fields)) {
    const lacking = covered.filter(({ takes }) => takes && !takes.has(field)).map(({ name }) => name);
    if (lacking.length > 0)
      yield `the condition reads the argument ${JSON.stringify(field)}, which is not an argument of ${abridged(lacking)}; name in "tools" those that have it`;
  }
  const unknown = servers.filter((server) => !known.has(server));
  if (unknown.length > 0)
    yield `the condition's arguments could not be checked against the tools of ${abridged(unknown)}, which are not known`;
  const nameless = servers.filter((server) => isLockedWithoutNames(config, server));
  if (nameless.length > 0)
    yield `the condition's arguments could not be checked: the lock has no argument names for ${abridged(nameless)}; run mcp-authz tools lock`;
}

/** Conditions that test something other than what a tool will act on. */
export function* lintConditions(config: Config, classes: ToolClasses, known: KnownTools): Iterable<Problem> {
  for (const entry of conditionedIn(config)) {
    const { when: source, path } = entry;
    if (source === undefined) continue;
    const unguarded = pathPrefixesOf(source).filter((each) => entry.restricts || !refusesDots(source, each));
    const messages = [
      ...unguarded.map(adviceOn),
      ...callerPatternsOf(source).map(patternWarning),
      ...argumentWarnings(entry, new Condition(source), config, classes, known),
    ];
    for (const message of new Set(messages)) yield warning(path, message);
  }
}
