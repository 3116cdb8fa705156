import { isDeepStrictEqual } from "node:util";
import ipaddr from "ipaddr.js";
import { isSameSet, unique, without } from "../../base/sets.js";
import type { Path } from "../../config/problems.js";
import { type Change, type ConfigVersions, settingChange } from "./change.js";

/** Says what the two values of one setting mean for access. */
export type Comparator<T> = (before: T, after: T, path: Path, versions: ConfigVersions) => Change[];

/** For a setting that bears on nobody's access. */
export const harmless: Comparator<unknown> = () => [];

/** For a setting whose effect is worked out together with others'. */
export const comparedElsewhere: Comparator<unknown> = () => [];

/** Any difference may be a gain. The value may be a secret, or have one for a key, so none of it is shown. */
export const opaque: Comparator<unknown> = (before, after, path) =>
  isDeepStrictEqual(before, after) ? [] : [settingChange("changed", path, "differs")];

/** An object. A key that is not given a comparator here is `opaque`, so a new one is never passed over. */
export function fields<T extends object>(comparators: { readonly [K in keyof T]?: Comparator<T[K]> }): Comparator<T> {
  return (before, after, path, versions) =>
    (unique([...Object.keys(before), ...Object.keys(after)]) as (keyof T)[]).flatMap((key) => {
      const compare = comparators[key] ?? opaque;
      return compare(before[key], after[key], [...path, key], versions);
    });
}

/** Something that opens a way in by being there. */
export function optional<T>(compare: Comparator<T>): Comparator<T | undefined> {
  return (before, after, path, versions) => {
    if (before !== undefined && after !== undefined) return compare(before, after, path, versions);
    if (after !== undefined) return [settingChange("gain", path, "added")];
    return before === undefined ? [] : [settingChange("loss", path, "removed")];
  };
}

/** A list whose order means nothing, and whose entries each have a key that may be shown. */
export function keyed<T>(keyOf: (entry: T) => string, compare: Comparator<T | undefined>): Comparator<T[]> {
  return (before, after, path, versions) =>
    unique([...before, ...after].map(keyOf)).flatMap((key) => {
      const entryIn = (entries: readonly T[]): T | undefined => entries.find((entry) => keyOf(entry) === key);
      return compare(entryIn(before), entryIn(after), [...path, key], versions);
    });
}

/** A list whose order means nothing, and in which any other difference may be a gain. */
export const sameSet: Comparator<readonly string[] | undefined> = (before, after, path, versions) =>
  before && after && isSameSet(before, after) ? [] : opaque(before, after, path, versions);

export function listChanges(path: Path, added: readonly string[], removed: readonly string[]): Change[] {
  return [
    ...(added.length > 0 ? [settingChange("gain", path, `adds ${added.join(", ")}`)] : []),
    ...(removed.length > 0 ? [settingChange("loss", path, `removes ${removed.join(", ")}`)] : []),
  ];
}

/** A list of what is let in. Where it is absent, everything is. */
export const allowlist: Comparator<readonly string[] | undefined> = (before, after, path) => {
  if (before && after) return listChanges(path, without(after, before), without(before, after));
  if (before) return [settingChange("gain", path, "no longer restricts")];
  return after ? [settingChange("loss", path, "now restricts")] : [];
};

function isWithin(cidr: string, others: readonly string[]): boolean {
  const [address, bits] = ipaddr.parseCIDR(cidr);
  return others
    .map((other) => ipaddr.parseCIDR(other))
    .some(([base, baseBits]) => base.kind() === address.kind() && baseBits <= bits && address.match(base, baseBits));
}

export const networks: Comparator<readonly string[]> = (before, after, path) =>
  listChanges(
    path,
    after.filter((cidr) => !isWithin(cidr, before)),
    before.filter((cidr) => !isWithin(cidr, after)),
  );

/** An upper bound. Where it is absent there is none. */
export const ceiling: Comparator<number | undefined> = (before, after, path) => {
  if (before === after) return [];
  const isRaised = after === undefined || (before !== undefined && after > before);
  return [settingChange(isRaised ? "gain" : "loss", path, `from ${before ?? "none"} to ${after ?? "none"}`)];
};

/** One of a few values, listed from the strictest to the most open. */
export function ranked<T>(...order: T[]): Comparator<T> {
  return (before, after, path, versions) => {
    if (before === after || !order.includes(before) || !order.includes(after))
      return opaque(before, after, path, versions);
    const isOpener = order.indexOf(after) > order.indexOf(before);
    return [settingChange(isOpener ? "gain" : "loss", path, `from ${before} to ${after}`)];
  };
}

export const enabling = ranked(false, true);

/** Makes each loss a possible gain, where `reasonOf` gives a reason why it may be one. */
export function lossesAsChanged<T>(
  compare: Comparator<T>,
  reasonOf: (versions: ConfigVersions, before: T, after: T) => string | false,
): Comparator<T> {
  return (before, after, path, versions) =>
    compare(before, after, path, versions).map((row) => {
      const reason = row.change === "loss" && reasonOf(versions, before, after);
      if (!reason) return row;
      const result = { ...row.before, decision: "conditional" } as const;
      return { ...row, change: "changed", before: result, after: result, detail: `${row.detail}; ${reason}` };
    });
}
