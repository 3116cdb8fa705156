import { type Change, type ConfigVersion, mayGain } from "../../analysis/diff/change.js";
import { diff } from "../../analysis/diff/diff.js";
import type { OfflineDecision } from "../../analysis/offline-decision.js";
import { serversOf } from "../../config/schema/root.js";
import { findSource, folderOf } from "../../config/source.js";
import { loadConfig } from "../../policy/load-config.js";
import { EXIT_FAILED } from "../exit-codes.js";
import { type Format, printJson, printTable } from "../output.js";
import { informedPolicy } from "./policy-with-tools.js";

async function sideOf(file: string): Promise<ConfigVersion> {
  const source = findSource(file, process.env);
  const { config } = loadConfig(source, process.env);
  return { ...(await informedPolicy(config, serversOf(config))), folder: folderOf(source, process.env) };
}

const worded = ({ decision, rule, conditions }: OfflineDecision): string =>
  `${conditions.join(", ") || decision} (${rule})`;

const who = ({ subject, roles }: Change): string =>
  [subject ?? "anyone", roles.join(" and ")].filter(Boolean).join(" with ");

function printChanges(changes: readonly Change[]): void {
  const targets = changes
    .filter(({ kind }) => kind !== "setting")
    .map((row) => ({
      ...row,
      who: who(row),
      kind: [row.class, row.kind].filter(Boolean).join(" "),
      before: worded(row.before),
      after: worded(row.after),
    }));
  const settings = changes
    .filter(({ kind }) => kind === "setting")
    .map((row) => ({ ...row, who: who(row), setting: row.name }));
  if (changes.length === 0) console.log("Nobody gains or loses anything.");
  if (targets.length > 0) printTable(targets, ["change", "who", "server", "kind", "name", "before", "after"]);
  if (targets.length > 0 && settings.length > 0) console.log();
  if (settings.length > 0) printTable(settings, ["change", "who", "setting", "detail"]);
}

export async function run(
  older: string,
  newer: string,
  { failOnGain, format }: { failOnGain?: boolean; format: Format },
): Promise<void> {
  const changes = diff(await sideOf(older), await sideOf(newer));
  if (failOnGain && changes.some(mayGain)) process.exitCode = EXIT_FAILED;
  if (format === "json") printJson(changes);
  else printChanges(changes);
}
