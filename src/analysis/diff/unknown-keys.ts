import { isDeepStrictEqual } from "node:util";
import { unique } from "../../base/sets.js";
import type { Path } from "../../config/problems.js";
import type { Config } from "../../config/schema/root.js";
import { grantsOf } from "../../policy/acl-grants.js";
import { type Change, type ConfigVersions, settingChange } from "./change.js";

/** Entries that are compared by what they mean, with the keys that those comparisons know of. */
interface Entries {
  readonly path: Path;
  readonly known: readonly string[];
  of(config: Config): readonly unknown[];
}

const ACL = ["serverAuth", "acl"];

const ENTRIES: readonly Entries[] = [
  {
    path: ACL,
    known: ["default", "rules", "roles", "subjects", "strictClassification"],
    of: ({ serverAuth }) => [serverAuth.acl],
  },
  {
    path: [...ACL, "roles"],
    known: ["server", "access", "tools", "resources", "prompts", "when", "deny"],
    of: ({ serverAuth }) => grantsOf(serverAuth.acl).map(({ grant }) => grant),
  },
  {
    path: [...ACL, "subjects"],
    known: ["roles", "extra"],
    of: ({ serverAuth }) => Object.values(serverAuth.acl?.subjects ?? {}),
  },
  {
    path: [...ACL, "rules"],
    known: ["subjects", "roles", "tools", "policy"],
    of: ({ serverAuth }) => serverAuth.acl?.rules ?? [],
  },
  { path: ["serverAuth", "scopes"], known: ["methods", "tools", "require"], of: ({ serverAuth }) => serverAuth.scopes },
  {
    path: ["serverAuth", "rateLimits"],
    known: ["subjects", "roles", "tools", "limit", "window"],
    of: ({ serverAuth }) => serverAuth.rateLimits,
  },
  {
    path: ["serverAuth", "approvals"],
    known: ["tools", "access", "roles", "subjects", "when", "approvers", "expires"],
    of: ({ serverAuth }) => serverAuth.approvals,
  },
  {
    path: ["serverAuth", "bearer", "tokens", ""],
    known: ["subject", "roles", "scopes"],
    of: ({ serverAuth }) => Object.values(serverAuth.bearer?.tokens ?? {}),
  },
  { path: ["serverAuth", "toolLock"], known: ["path", "except"], of: ({ serverAuth }) => [serverAuth.toolLock] },
];

const keysOf = (entry: unknown): string[] => (typeof entry === "object" && entry !== null ? Object.keys(entry) : []);

/** Any change to an entry that has a key which its comparison does not know may be a gain. */
export function unknownKeyChanges({ before, after }: ConfigVersions): Change[] {
  return ENTRIES.flatMap(({ path, known, of }) => {
    const earlier = of(before.config);
    const later = of(after.config);
    const having = (entries: readonly unknown[], key: string): unknown[] =>
      entries.filter((entry) => keysOf(entry).includes(key));
    return unique([...earlier, ...later].flatMap(keysOf))
      .filter((key) => !known.includes(key) && !isDeepStrictEqual(having(earlier, key), having(later, key)))
      .map((key) => settingChange("changed", [...path, key], "differs"));
  });
}
