import { allEntries } from "../../config/disabled-servers.js";
import { type Path, type Problem, warning } from "../../config/problems.js";
import type { GrantConfig } from "../../config/schema/acl.js";
import type { Config, ServerAuthConfig } from "../../config/schema/root.js";
import { METHODS } from "../../jsonrpc/methods.js";
import { grantsOf } from "../../policy/acl-grants.js";
import { compileGlob } from "../../policy/glob.js";
import { staticHolders } from "../callers.js";
import { namesOn } from "../diff/representative-names.js";
import { type KnownTools, takesAddedServers } from "../known-tools.js";

const never = (path: Path, glob: string, why: string): Problem =>
  warning(path, `nothing can match ${JSON.stringify(glob)}: ${why}`);

/** What is wrong with a glob on names by its text alone. A URI may hold any of these signs, so it is not judged. */
function flawOfGlob(glob: string): string | undefined {
  if (glob !== glob.trim()) return "it has white space around it";
  if (/[:/=]/.test(glob) || !/[?[\]{}|^$\\,]|^!/.test(glob)) return undefined;
  return 'only "*" is special in a pattern';
}

function* flawedGlobs(globs: readonly string[], path: Path): Iterable<Problem> {
  for (const [index, glob] of globs.entries()) {
    const flaw = flawOfGlob(glob);
    if (flaw) yield never([...path, index], glob, flaw);
  }
}

/** For globs on a tool's own name. */
function* prefixedGlobs(globs: readonly string[], servers: readonly string[], path: Path): Iterable<Problem> {
  for (const [index, glob] of globs.entries()) {
    const server = glob.includes("__") && servers.find((name) => glob.startsWith(`${name}__`));
    if (server) yield never([...path, index], glob, `a name is written here without "${server}__"`);
  }
}

function coversNothing({ access, tools, resources, prompts }: GrantConfig): boolean {
  const isNone = (globs: readonly string[]): boolean => globs.length > 0 && globs.every((glob) => glob === "");
  return isNone(tools) && (access === "write" || (isNone(resources) && isNone(prompts)));
}

function* lintAcls({ serverAuth }: Config, prefixes: readonly string[]): Iterable<Problem> {
  for (const key of ["acl", "shadowAcl"] as const) {
    for (const [index, { tools }] of (serverAuth[key]?.rules ?? []).entries())
      yield* flawedGlobs(tools, ["serverAuth", key, "rules", index, "tools"]);
    for (const { grant, path: inner } of grantsOf(serverAuth[key])) {
      const path = ["serverAuth", key, ...inner];
      if (coversNothing(grant)) yield warning(path, "can never match: it names no tool, resource or prompt");
      if (grant.when?.trim() === "false") yield warning(path, 'can never match: "when" is false');
      for (const kind of ["server", "tools", "prompts"] as const) yield* flawedGlobs(grant[kind], [...path, kind]);
      for (const kind of ["tools", "prompts", "resources"] as const)
        yield* prefixedGlobs(grant[kind], prefixes, [...path, kind]);
    }
  }
}

function* lintServers(config: Config, prefixes: readonly string[]): Iterable<Problem> {
  const entries = [
    ...[...allEntries(config)].map(([name, entry]) => ({ name, entry, path: ["mcpServers", name] })),
    ...config.routes.map((entry, index) => ({ name: entry.server, entry, path: ["routes", index] })),
  ];
  for (const { name, entry, path } of entries) {
    const lists: [Path, readonly string[] | undefined][] = [
      [["tool_acl", "write"], entry.tool_acl?.write],
      [["excludeTools"], "excludeTools" in entry ? entry.excludeTools : undefined],
    ];
    for (const [inner, globs = []] of lists) {
      yield* flawedGlobs(globs, [...path, ...inner]);
      if (prefixes.includes(name)) yield* prefixedGlobs(globs, [name], [...path, ...inner]);
    }
  }
}

function flawOfFullGlob(glob: string, config: Config, servers: readonly string[]): string | undefined {
  if (!glob.includes("__") && !glob.includes("*")) return "a full name is server__name";
  if (servers.length === 0 || takesAddedServers(config)) return flawOfGlob(glob);
  return servers.some((server) => namesOn(server, glob).length > 0) ? flawOfGlob(glob) : "no server has such a name";
}

function* lintFullNames(config: Config, servers: readonly string[]): Iterable<Problem> {
  for (const key of ["scopes", "rateLimits"] as const) {
    for (const [index, { tools }] of config.serverAuth[key].entries()) {
      for (const [nth, glob] of tools.entries()) {
        const flaw = flawOfFullGlob(glob, config, servers);
        if (flaw) yield never(["serverAuth", key, index, "tools", nth], glob, flaw);
      }
    }
  }
  for (const [index, { tools, when }] of config.serverAuth.approvals.entries()) {
    const path = ["serverAuth", "approvals", index];
    yield* flawedGlobs(tools, [...path, "tools"]);
    if (when?.trim() === "false") yield warning(path, 'can never match: "when" is false');
  }
}

/** A credential with no scopes by nature is judged by the ACL alone. */
function someCallerHasScopes(config: ServerAuthConfig): boolean {
  return (
    config.providers.some((provider) => ["jwt", "introspection", "oauth_as"].includes(provider)) ||
    [...staticHolders(config).values()].some(({ scopes }) => scopes !== undefined)
  );
}

function* lintScopes(config: ServerAuthConfig): Iterable<Problem> {
  if (config.scopes.length > 0 && !someCallerHasScopes(config))
    yield warning(["serverAuth", "scopes"], "holds for nobody: none of the accepted credentials carries scopes");
  const methods = [...METHODS.keys(), ...config.allowedMethods];
  for (const [index, rule] of config.scopes.entries()) {
    for (const [nth, glob] of rule.methods.entries()) {
      if (!methods.some(compileGlob(glob)))
        yield never(["serverAuth", "scopes", index, "methods", nth], glob, "there is no such method");
    }
  }
}

/** Patterns that plainly match no call. It asks no server, and takes time in proportion to the policy's size. */
export function* lintCallPatterns(config: Config, servers: readonly string[], known: KnownTools): Iterable<Problem> {
  // A server may put its own name before its tools.
  const prefixes = servers.filter((server) => !known.get(server)?.some((tool) => tool.startsWith(`${server}__`)));
  yield* lintAcls(config, prefixes);
  yield* lintServers(config, prefixes);
  yield* lintFullNames(config, servers);
  yield* lintScopes(config.serverAuth);
}
