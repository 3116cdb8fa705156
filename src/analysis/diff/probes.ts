import { isSameSet, unique } from "../../base/sets.js";
import { allEntries } from "../../config/disabled-servers.js";
import { serversOf } from "../../config/schema/root.js";
import { grantsOf } from "../../policy/acl-grants.js";
import type { ToolClass } from "../../policy/classifier/classify.js";
import { compileGlobs, isLiteral } from "../../policy/glob.js";
import type { Target } from "../../policy/target.js";
import { toolAclsOf } from "../../policy/tool-acl.js";
import { patternSpellings } from "../../policy/uri-spellings.js";
import { isAsked, TOOL_CLASSES, takesAddedServers } from "../known-tools.js";
import type { ConfigVersion } from "./change.js";
import { namesOn, refine, representativeNames, serversIn } from "./representative-names.js";
import { representativeUris } from "./representative-uris.js";

/** A target that both policies are asked about. */
export interface Probe {
  readonly target: Target;
  /** The class that is assumed in a version that does not know the tool. */
  readonly toolClass?: ToolClass;
  /** Whether it stands for a tool or a server that does not exist today. Check decides those too. */
  readonly isHypothetical: boolean;
}

/** The tool's class in this version, or nothing where it depends on a description that is not at hand. */
export function knownClass({ config, policy, tools }: ConfigVersion, { server, name }: Target): ToolClass | undefined {
  const pinned = policy.classes.pinned(server, name);
  if (pinned) return pinned.class;
  const isByName = isLiteral(name) && !isAsked(config, server);
  const mayBeAdded = takesAddedServers(config) && !serversOf(config).includes(server);
  if (tools.get(server)?.includes(name) || (isByName && !mayBeAdded)) return policy.classes.of(server, name).class;
  return undefined;
}

/** Where the pins differ, a decision may also turn on one pin of each version. */
function refineByToolAcl(names: string[], versions: readonly ConfigVersion[], server: string): string[] {
  const toolAcls = versions.map(({ config }) => toolAclsOf(config).get(server) ?? { read: [], write: [] });
  const areSame = toolAcls.every((a) =>
    toolAcls.every((b) => isSameSet(a.read, b.read) && isSameSet(a.write, b.write)),
  );
  return areSame ? names : toolAcls.reduce((refined, { read, write }) => refine(refined, [...read, ...write]), names);
}

/** A representative that `includeTools` does not cover is denied, though some of its names may be included. */
function refineByFilters(names: string[], versions: readonly ConfigVersion[], server: string): string[] {
  const entries = versions.flatMap(({ config }) => allEntries(config)).filter(([name]) => name === server);
  const included = unique(entries.flatMap(([, { includeTools = [] }]) => includeTools));
  return included.length > 0 ? refine(names, included) : names;
}

/** The server's known tools and these names, each with every class that it may have. */
function toolProbes(
  server: string,
  names: readonly string[],
  versions: readonly ConfigVersion[],
  isHypothetical: boolean,
): Probe[] {
  const listed = versions.flatMap(({ config, tools }) => [
    ...(tools.get(server) ?? []),
    ...(config.lockedTools?.get(server)?.keys() ?? []),
  ]);
  const isListed = versions.some(({ tools }) => tools.has(server));
  return unique([...listed, ...names]).flatMap((name): Probe[] => {
    const target: Target = { kind: "tool", server, name };
    const probe = { target, isHypothetical: isHypothetical || (isListed && !listed.includes(name)) };
    if (versions.every((version) => knownClass(version, target))) return [probe];
    return TOOL_CLASSES.map((toolClass) => ({ ...probe, toolClass }));
  });
}

function probesOn(server: string, versions: readonly ConfigVersion[], isHypothetical: boolean): Probe[] {
  const acls = versions.map(({ config }) => config.serverAuth.acl);
  const grants = acls
    .flatMap(grantsOf)
    .map(({ grant }) => grant)
    .filter((grant) => compileGlobs(grant.server)(server));
  const granted = (field: "tools" | "resources" | "prompts") =>
    grants.map((grant) => ({ deny: grant.deny, patterns: grant[field] }));
  const uris = granted("resources").map(({ deny, patterns }) => ({
    deny,
    patterns: deny ? patterns.flatMap(patternSpellings) : patterns,
  }));
  const ruled = acls
    .flatMap((acl) => acl?.rules ?? [])
    .map(({ policy, tools }) => ({
      deny: policy === "deny",
      patterns: tools.flatMap((glob) => namesOn(server, glob)),
    }));
  const byToolAcl = refineByToolAcl(representativeNames([...granted("tools"), ...ruled]), versions, server);
  const representatives = refineByFilters(byToolAcl, versions, server);

  const probe = (kind: Target["kind"], name: string): Probe => ({ target: { kind, server, name }, isHypothetical });
  return [
    ...toolProbes(server, representatives, versions, isHypothetical),
    ...representativeUris(uris).map((name) => probe("resource", name)),
    ...representativeNames(granted("prompts")).map((name) => probe("prompt", name)),
  ];
}

/** Each known tool. For all else, a name or glob stands for what it matches. What exists comes first. */
export function probesOf(versions: readonly ConfigVersion[]): Probe[] {
  const acls = versions.map(({ config }) => config.serverAuth.acl);
  const configured = unique(versions.flatMap(({ config }) => serversOf(config)));
  const written = representativeNames([
    ...acls.flatMap(grantsOf).map(({ grant }) => ({ deny: grant.deny, patterns: grant.server })),
    ...acls
      .flatMap((acl) => acl?.rules ?? [])
      .map(({ policy, tools }) => ({ deny: policy === "deny", patterns: tools.flatMap(serversIn) })),
    ...versions.map(({ config }) => ({ deny: false, patterns: [...(config.lockedTools?.keys() ?? [])] })),
  ]);
  const probes = unique([...configured, ...written]).flatMap((server) =>
    probesOn(server, versions, configured.length > 0 && !configured.includes(server)),
  );
  return probes.sort((a, b) => Number(a.isHypothetical) - Number(b.isHypothetical));
}

/** The same for the approval rules. What differs rests on one rule and one pin of each version. */
export function approvalProbesOf(versions: readonly ConfigVersion[]): Probe[] {
  const globs = unique(versions.flatMap(({ config }) => config.serverAuth.approvals.flatMap(({ tools }) => tools)));
  if (globs.length === 0) return [];
  const configured = unique(versions.flatMap(({ config }) => serversOf(config)));
  const written = representativeNames([{ deny: true, patterns: globs.flatMap(serversIn) }]);
  const probes = unique([...configured, ...written]).flatMap((server) => {
    const ruled = representativeNames([{ deny: true, patterns: globs.flatMap((glob) => namesOn(server, glob)) }]);
    const names = versions
      .flatMap(({ config }) => toolAclsOf(config).get(server) ?? [])
      .reduce((refined, { read, write }) => refine(refined, [...read, ...write]), ruled);
    return toolProbes(server, names, versions, configured.length > 0 && !configured.includes(server));
  });
  return probes.sort((a, b) => Number(a.isHypothetical) - Number(b.isHypothetical));
}
