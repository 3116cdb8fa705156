import { allEntries, disabledNames } from "../../config/disabled-servers.js";
import { type Path, type Problem, warning } from "../../config/problems.js";
import type { AclConfig, GrantConfig, RuleConfig } from "../../config/schema/acl.js";
import { type Config, serversOf } from "../../config/schema/root.js";
import { grantsOf } from "../../policy/acl-grants.js";
import { compileGlob, compileGlobs } from "../../policy/glob.js";
import { fullName } from "../../policy/target.js";
import type { KnownTools } from "../known-tools.js";
import { lintApprovals } from "./approvals.js";
import { coversGlobs, coversNames } from "./covers.js";
import { lintCallerNames } from "./unmatched-callers.js";
import { lintCallPatterns } from "./unmatched-calls.js";

/** Every grant of the ACL and of the shadow ACL, with its path in the configuration. */
export function placedGrants({ serverAuth }: Config): { grant: GrantConfig; path: Path }[] {
  return (["acl", "shadowAcl"] as const).flatMap((key) =>
    grantsOf(serverAuth[key]).map(({ grant, path }) => ({ grant, path: ["serverAuth", key, ...path] })),
  );
}

function coversRule(wide: RuleConfig, narrow: RuleConfig): boolean {
  return (
    wide.tools.length > 0 &&
    coversNames(wide.subjects, narrow.subjects) &&
    coversNames(wide.roles, narrow.roles) &&
    coversGlobs(wide.tools, narrow.tools)
  );
}

function coversGrant(wide: GrantConfig, narrow: GrantConfig): boolean {
  const kinds =
    narrow.access === "write" ? (["server", "tools"] as const) : (["server", "tools", "resources", "prompts"] as const);
  return (
    wide.server.length > 0 &&
    !wide.when &&
    (wide.access === "*" || wide.access === narrow.access) &&
    kinds.every((kind) => coversGlobs(wide[kind], narrow[kind]))
  );
}

interface LintContext {
  readonly servers: readonly string[];
  readonly known: KnownTools;
  /** Whether to look for shadowed entries, and to hold allows against the tools. Denies always are. */
  readonly isThorough: boolean;
}

function caseHint(glob: string, names: readonly string[]): string {
  const matches = compileGlob(glob.toLowerCase());
  const meant = names.find((name) => matches(name.toLowerCase()));
  return meant === undefined ? "" : `; case counts, so write ${JSON.stringify(meant)}`;
}

function* lintRules(
  { rules = [] }: AclConfig,
  at: Path,
  { servers, known, isThorough }: LintContext,
): Iterable<Problem> {
  const names = [...known].flatMap(([server, tools]) => tools.map((tool) => fullName(server, tool)));
  for (const [index, rule] of rules.entries()) {
    const path = [...at, "rules", index];
    const earlier = isThorough ? rules.slice(0, index).findIndex((other) => coversRule(other, rule)) : -1;
    if (rule.tools.length === 0) yield warning(path, 'can never match: "tools" is empty');
    else if (earlier !== -1) yield warning(path, `is shadowed by rules[${earlier}], which matches first`);
    for (const glob of rule.tools) {
      const [server = "", tool] = glob.split("__");
      const concerned = servers.filter(compileGlob(server));
      if (tool === undefined && !glob.includes("*"))
        yield warning(path, `${JSON.stringify(glob)} can never match: a full name is server__tool`);
      else if (tool === undefined || server.includes("*") || servers.length === 0) continue;
      else if (concerned.length === 0)
        yield warning(path, `no server is named ${JSON.stringify(server)}${caseHint(server, servers)}`);
      else if (known.has(server) && (isThorough || rule.policy === "deny") && !names.some(compileGlob(glob)))
        yield warning(path, `no tool matches ${JSON.stringify(glob)}`);
    }
  }
}

function* lintGrants(acl: AclConfig, at: Path, { servers, known, isThorough }: LintContext): Iterable<Problem> {
  for (const { grant, path: inner, siblings } of grantsOf(acl)) {
    const path = [...at, ...inner];
    const { server, access, tools, resources, prompts, deny } = grant;
    if (server.length === 0) yield warning(path, 'can never match: "server" is empty');
    for (const glob of servers.length > 0 ? server : []) {
      if (!servers.some(compileGlob(glob)))
        yield warning(path, `no server matches ${JSON.stringify(glob)}${caseHint(glob, servers)}`);
    }
    const concerned = known.size > 0 && (isThorough || deny) ? servers.filter(compileGlobs(server)) : [];
    if (concerned.length > 0 && concerned.every((name) => known.has(name))) {
      const names = concerned.flatMap((name) => known.get(name) ?? []);
      for (const glob of tools)
        if (glob && !names.some(compileGlob(glob))) yield warning(path, `no tool matches ${JSON.stringify(glob)}`);
    }
    if (access === "write" && [...resources, ...prompts].some(Boolean))
      yield warning(path, '"write" covers no resource or prompt');
    if (access !== "write" && tools.length > 0 && resources.length + prompts.length === 0) {
      yield warning(
        path,
        `names only tools, so it also ${deny ? "denies" : "opens"} every resource and prompt; add "resources": [""], "prompts": [""] for none`,
      );
    }
    const denying = deny || !isThorough ? -1 : siblings.findIndex((other) => other.deny && coversGrant(other, grant));
    if (denying !== -1) yield warning(path, `is shadowed by the deny at [${denying}], which covers all that it does`);
  }
}

function* lintRoleNames({ serverAuth: { acl, bearer, oauthAs, rateLimits, approvals } }: Config): Iterable<Problem> {
  if (!acl?.roles) return;
  const uses: [Path, readonly string[]][] = [
    ...Object.entries(bearer?.tokens ?? {}).map(([token, holder]): [Path, string[]] => [
      ["bearer", "tokens", token],
      typeof holder === "string" ? [] : holder.roles,
    ]),
    [["oauthAs", "injectedRoles"], oauthAs?.injectedRoles ?? []],
    ...(oauthAs?.clients ?? []).map(({ roles }, index): [Path, string[]] => [["oauthAs", "clients", index], roles]),
    ...rateLimits.map(({ roles }, index): [Path, string[]] => [
      ["rateLimits", index],
      roles.filter((role) => role !== "*"),
    ]),
    ...approvals.map(({ roles }, index): [Path, string[]] => [
      ["approvals", index],
      roles.filter((role) => role !== "*"),
    ]),
  ];
  for (const [path, roles] of uses) {
    for (const role of roles) {
      if (!Object.hasOwn(acl.roles, role))
        yield warning(["serverAuth", ...path], `the role ${JSON.stringify(role)} is not defined in the ACL`);
    }
  }
}

/** A misspelt exclusion leaves the tool callable. */
function* lintToolFilters(config: Config, known: KnownTools): Iterable<Problem> {
  for (const [server, entry] of allEntries(config)) {
    const tools = known.get(server);
    for (const key of ["includeTools", "excludeTools"] as const) {
      for (const glob of entry[key] ?? []) {
        if (tools && !tools.some(compileGlob(glob)))
          yield warning(["mcpServers", server, key], `no tool of ${server} matches ${JSON.stringify(glob)}`);
      }
    }
  }
}

function* lintMissingAcl({ serverAuth: { acl, providers } }: Config): Iterable<Problem> {
  if (acl || providers.every((provider) => provider === "none")) return;
  yield warning(
    ["serverAuth"],
    'has no "acl", so every caller with a credential may use everything. If that is meant, write "acl": { "default": "allow" }',
  );
}

/** What in a valid policy is likely a mistake. */
export function lint(config: Config, known: KnownTools, { isThorough = true } = {}): Problem[] {
  const servers = [...serversOf(config), ...disabledNames(config)];
  const problems = (["acl", "shadowAcl"] as const).flatMap((key) => {
    const acl = config.serverAuth[key];
    return acl
      ? [lintRules, lintGrants].flatMap((check) => [...check(acl, ["serverAuth", key], { servers, known, isThorough })])
      : [];
  });
  return [
    ...lintMissingAcl(config),
    ...lintCallerNames(config),
    ...lintCallPatterns(config, servers, known),
    ...lintRoleNames(config),
    ...lintToolFilters(config, known),
    ...problems,
    ...lintApprovals(config, servers, known),
  ];
}
