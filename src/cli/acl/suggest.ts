import type { Command } from "commander";
import { Suggestion } from "../../analysis/suggest.js";
import { Policy } from "../../policy/policy.js";
import { EMPTY_CATALOG } from "../../policy/tool-classes.js";
import { configOf } from "../load-config.js";
import { type Format, printable, printJson } from "../output.js";
import { readAudit } from "./read-audit.js";

export async function run(
  file: string,
  { by, format }: { by: string; format: Format },
  command: Command,
): Promise<void> {
  const config = configOf(command);
  const suggestion = new Suggestion(new Policy(config, EMPTY_CATALOG), by === "subject", config.serverAuth.acl);
  const summary = await readAudit(file, ({ calls }) => {
    for (const call of calls) suggestion.add(call);
  });
  const draft = suggestion.draft();
  const unused = suggestion.unused(config.serverAuth.acl);
  for (const subject of suggestion.skipped)
    console.error(printable(`warning: left out, as no configuration can name it: ${subject}`));
  if (format === "json") return printJson({ ...summary, calls: suggestion.calls, acl: draft, unused });
  // The lines before the ACL are comments, so the whole can be pasted into a configuration.
  console.log(`// Drafted from ${suggestion.calls} allowed calls.`);
  if (summary.damaged + summary.unjudged > 0)
    console.log(
      `// Left out: ${summary.damaged} damaged lines, and ${summary.unjudged} calls that were not recorded whole.`,
    );
  if (unused.length > 0) console.log(printable(`// Nobody used: ${unused.join(", ")}`));
  console.log(JSON.stringify(draft, null, 2).replace(/\[\n\s+(".*")\n\s+\]/g, "[$1]"));
}
