import { unique, without } from "../../base/sets.js";
import type { ServerAuthConfig } from "../../config/schema/root.js";
import { SPIFFE_PREFIX } from "../../config/spiffe-globs.js";
import { userSources } from "../../config/user-sources.js";
import { CLIENT_SUBJECT_PREFIX } from "../../identity/provider.js";
import { roleNamesOf } from "../../identity/role-names.js";
import { grantsOf } from "../../policy/acl-grants.js";
import { type Change, type ConfigVersions, settingChange } from "./change.js";
import { listChanges } from "./comparators.js";

type ProviderName = ServerAuthConfig["providers"][number];

const PATH = ["serverAuth", "providers"];
const BEARER_TOKEN_PROVIDERS: readonly ProviderName[] = ["bearer", "jwt", "introspection", "oauth_as"];

/** Nothing after `none` is ever asked. `workload` yields to every credential, wherever it is listed. */
function chainOf({ providers }: ServerAuthConfig): ProviderName[] {
  if (providers.length === 0) return ["none"];
  const asked = providers.includes("none") ? providers.slice(0, providers.indexOf("none") + 1) : providers;
  const last: ProviderName[] = ["workload", "none"];
  return asked.toSorted((a, b) => last.indexOf(a) - last.indexOf(b));
}

/** Whether the caller chooses what the provider sees. A request has one bearer token, which at most one of these knows. */
function readsBearerToken(provider: ProviderName, { jwt }: ServerAuthConfig): boolean {
  if (provider === "jwt" && jwt?.issuers.some(({ header }) => header !== undefined)) return false;
  return BEARER_TOKEN_PROVIDERS.includes(provider);
}

/** The first provider to accept names the caller, so one that stops coming first lets another name them. */
function orderChanges(before: ServerAuthConfig, after: ServerAuthConfig): Change[] {
  const earlier = chainOf(before);
  const later = chainOf(after);
  const overtakes = (second: ProviderName, first: ProviderName): boolean => {
    if (!later.includes(second)) return false;
    if (!later.includes(first)) return second === "none" || !readsBearerToken(first, before);
    const areRivals = !readsBearerToken(first, before) || !readsBearerToken(second, before);
    return areRivals && later.indexOf(second) < later.indexOf(first);
  };
  return earlier.flatMap((first, index) =>
    earlier
      .slice(index + 1)
      .filter((second) => overtakes(second, first))
      .map((second) => settingChange("changed", PATH, `${second} now names callers that ${first} named`)),
  );
}

/** Issuers are tried header by header, in the order in which the headers first appear. */
function headerOrderChanges(before: ServerAuthConfig, after: ServerAuthConfig): Change[] {
  const headersOf = ({ jwt }: ServerAuthConfig) => unique((jwt?.issuers ?? []).map(({ header }) => header));
  const earlier = headersOf(before);
  const later = headersOf(after);
  const isOvertaken = (first: string | undefined, index: number): boolean => {
    const ahead = later.includes(first) ? later.slice(0, later.indexOf(first)) : later;
    const wasImposed = first !== undefined || later.includes(first);
    return wasImposed && earlier.slice(index + 1).some((second) => ahead.includes(second));
  };
  const detail = "a token in another header now names callers";
  return earlier.some(isOvertaken) ? [settingChange("changed", ["serverAuth", "jwt", "issuers"], detail)] : [];
}

function reservedPrefixes(config: ServerAuthConfig): string[] {
  const prefixes = userSources(config).flatMap(([{ subjectPrefix }]) => subjectPrefix || []);
  if (config.providers.includes("workload")) prefixes.push(SPIFFE_PREFIX);
  return config.oauthAs ? [...prefixes, CLIENT_SUBJECT_PREFIX] : prefixes;
}

/** A subject prefix is refused to every party but its own, for as long as that one is configured. */
function freedPrefixes(before: ServerAuthConfig, after: ServerAuthConfig): Change[] {
  const inUse = userSources(after).map(([{ subjectPrefix = "" }]) => subjectPrefix);
  if (after.providers.includes("forwarded") || after.oauthAs?.trustedSourceCidrs.length) inUse.push("");
  return without(reservedPrefixes(before), reservedPrefixes(after))
    .filter((freed) => inUse.some((prefix) => freed.startsWith(prefix)))
    .map((freed) => settingChange("changed", PATH, `another party can now name subjects that start with ${freed}`));
}

/** The roles that bring a deny with them. */
export function denyingRoles({ acl }: ServerAuthConfig): string[] {
  const granted = grantsOf(acl).filter(({ grant, path }) => grant.deny && path[0] === "roles");
  const ruled = (acl?.rules ?? []).flatMap(({ policy, roles }) => (policy === "deny" ? roles : []));
  return [...granted.map(({ path }) => String(path[1])), ...ruled.filter((role) => role !== "*")];
}

/** A token that has too many groups to list them is refused while some role can deny. */
function admittedOverflows(before: ServerAuthConfig, after: ServerAuthConfig): Change[] {
  if (userSources(after).length === 0 || !roleNamesOf(before).canDeny || roleNamesOf(after).canDeny) return [];
  const detail = "no role denies any more, so tokens with too many groups to list are accepted";
  return [settingChange("gain", ["serverAuth", "acl"], detail)];
}

/** Who is let in, as far as that rests on several keys together. */
export function providerChanges(versions: ConfigVersions): Change[] {
  const before = versions.before.config.serverAuth;
  const after = versions.after.config.serverAuth;
  return [
    ...listChanges(PATH, without(chainOf(after), chainOf(before)), without(chainOf(before), chainOf(after))),
    ...orderChanges(before, after),
    ...headerOrderChanges(before, after),
    ...freedPrefixes(before, after),
    ...admittedOverflows(before, after),
  ];
}
