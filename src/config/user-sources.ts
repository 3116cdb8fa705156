import { isPlaintextOffLoopback } from "../base/hosts.js";
import { error, type Path, type Problem, warning } from "./problems.js";
import type { UserSource } from "./schema/issuers.js";
import type { Config, ServerAuthConfig } from "./schema/root.js";

/** Every outside party that names users, with its place in the configuration. */
export function userSources({ jwt, introspection, oauthAs }: ServerAuthConfig): [UserSource, Path][] {
  const listed = (sources: readonly UserSource[] = [], ...path: string[]): [UserSource, Path][] =>
    sources.map((source, index) => [source, ["serverAuth", ...path, index]]);
  return [
    ...listed(jwt?.issuers, "jwt", "issuers"),
    ...(introspection ? [[introspection, ["serverAuth", "introspection"]] as [UserSource, Path]] : []),
    ...listed(oauthAs?.upstreams, "oauthAs", "upstreams"),
    ...listed(oauthAs?.enterpriseIssuers, "oauthAs", "enterpriseIssuers"),
  ];
}

function namesSubjects({ acl }: ServerAuthConfig): boolean {
  return (
    Object.keys(acl?.subjects ?? {}).length > 0 ||
    (acl?.rules ?? []).some(({ subjects }) => subjects.some((name) => name !== "*"))
  );
}

function* checkProvider(
  source: UserSource & { jwksUri?: string; url?: string; audience?: unknown },
  path: Path,
): Iterable<Problem> {
  const { preset, issuer, allowedDomains } = source;
  const address = source.jwksUri ?? source.url ?? issuer;
  if (URL.canParse(address) && isPlaintextOffLoopback(address)) yield warning(path, "it is reached over plain http");
  if (preset === "google" && !allowedDomains)
    yield error(path, 'needs "allowedDomains": anyone can have a Google account');
  if (preset === "entra" && /\/(common|organizations|consumers)\b/.test(issuer))
    yield error([...path, "issuer"], "must name one tenant, by its id");
  if (preset === "okta" && path[1] === "jwt" && !issuer.includes("/oauth2/")) {
    yield error(
      [...path, "issuer"],
      "the tokens of Okta's org server are opaque: use a custom server, or introspection",
    );
  }
}

export function* checkUserSources({ serverAuth }: Config): Iterable<Problem> {
  const sources = userSources(serverAuth);
  for (const [index, [source, path]] of sources.entries()) {
    yield* checkProvider(source, path);
    const earlier = sources.slice(0, index);
    const twin = earlier.find(
      ([{ issuer }, other]) => issuer === source.issuer && other[1] === path[1] && other[2] === path[2],
    );
    if (twin && path[2] !== "upstreams") yield error([...path, "issuer"], "is listed twice");
    const merged = earlier.filter(
      ([{ issuer, subjectPrefix = "" }]) => issuer !== source.issuer && subjectPrefix === (source.subjectPrefix ?? ""),
    );
    // Where both prefixes are written out, the operator means it.
    if (merged.some(([other]) => other.subjectPrefix === undefined || source.subjectPrefix === undefined)) {
      yield (namesSubjects(serverAuth) ? error : warning)(
        path,
        'equal subjects of two issuers are one subject to the ACL; set "subjectPrefix"',
      );
    }
  }
  const prefixes = (serverAuth.oauthAs?.upstreams ?? []).flatMap(({ subjectPrefix }) => subjectPrefix || []);
  const named = Object.keys(serverAuth.acl?.subjects ?? {});
  if (
    prefixes.length > 0 &&
    named.length > 0 &&
    !named.some((subject) => prefixes.some((prefix) => subject.startsWith(prefix)))
  ) {
    yield warning(
      ["serverAuth", "acl", "subjects"],
      `the subjects of users who log in upstream start with ${prefixes.join(" or ")}`,
    );
  }
  if (serverAuth.introspection?.userinfoWithoutAudienceCheck) {
    yield warning(
      ["serverAuth", "introspection"],
      "userinfo cannot prove a token's audience: one issued to any other app works here too",
    );
  }
}
