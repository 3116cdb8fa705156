import type { Path } from "../config/problems.js";
import type { AclConfig, GrantConfig } from "../config/schema/acl.js";

export interface PlacedGrant {
  readonly grant: GrantConfig;
  /** The rule id under which it decides. */
  readonly id: string;
  /** From the ACL down. */
  readonly path: Path;
  /** The grants that its holder has with it. */
  readonly siblings: readonly GrantConfig[];
}

export function grantsOf(acl: AclConfig | undefined): PlacedGrant[] {
  const placed = (siblings: readonly GrantConfig[], owner: string, ...path: string[]): PlacedGrant[] =>
    siblings.map((grant, index) => ({ grant, id: `${owner}[${index}]`, path: [...path, index], siblings }));
  return [
    ...Object.entries(acl?.roles ?? {}).flatMap(([role, grants]) => placed(grants, role, "roles", role)),
    ...Object.entries(acl?.subjects ?? {}).flatMap(([subject, { extra }]) =>
      placed(extra, `${subject}.extra`, "subjects", subject, "extra"),
    ),
  ];
}

/** Every grant and rule, by its id. */
export function rulesOf(acl: AclConfig | undefined): { id: string; deny: boolean }[] {
  const rules = (acl?.rules ?? []).map(({ policy }, index) => ({ id: `legacy[${index}]`, deny: policy === "deny" }));
  return [...rules, ...grantsOf(acl).map(({ id, grant: { deny } }) => ({ id, deny }))];
}
