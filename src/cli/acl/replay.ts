import type { Command } from "commander";
import { Replay } from "../../analysis/replay.js";
import { serversOf } from "../../config/schema/root.js";
import { EXIT_FAILED } from "../exit-codes.js";
import { configOf } from "../load-config.js";
import { type Format, printJson, printTable } from "../output.js";
import { informedPolicy } from "./policy-with-tools.js";
import { type AuditSummary, readAudit } from "./read-audit.js";

interface Options {
  readonly failOnChange?: boolean;
  readonly format: Format;
}

/** What keeps the result from being about the whole file. */
function gapsOf({ damaged, unjudged }: AuditSummary, { calls, withoutArgumentNames, misrouted }: Replay): string[] {
  return [
    ...(calls === 0 ? ["the file holds no call to replay"] : []),
    ...(damaged > 0 ? [`${damaged} lines are damaged`] : []),
    ...(unjudged > 0 ? [`${unjudged} calls were not recorded whole`] : []),
    ...(withoutArgumentNames > 0 ? [`${withoutArgumentNames} calls rest on argument names that are not known`] : []),
    ...(misrouted > 0 ? [`${misrouted} calls came by a path that does not lead to their server`] : []),
  ];
}

export async function run(file: string, { failOnChange, format }: Options, command: Command): Promise<void> {
  const config = configOf(command);
  const replay = new Replay(await informedPolicy(config, serversOf(config)));
  const summary = await readAudit(file, (decision, line) => replay.add(decision, line));
  const { calls, changed, unlisted, differences } = replay;
  const gaps = gapsOf(summary, replay);
  if (failOnChange && (changed > 0 || gaps.length > 0)) process.exitCode = EXIT_FAILED;
  if (format === "json")
    return printJson({ ...summary, calls, changed, unlisted, complete: gaps.length === 0, differences });
  if (changed > 0) printTable(differences, ["count", "before", "after", "subject", "server", "name", "rule"]);
  const rest = unlisted > 0 ? `; ${unlisted} of them are not listed` : "";
  if (calls > 0) console.log(`${changed} of ${calls} calls would be decided differently${rest}`);
  if (gaps.length > 0) console.log(`Not checked: ${gaps.join("; ")}`);
}
