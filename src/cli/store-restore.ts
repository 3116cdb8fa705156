import type { Command } from "commander";
import { causeOf } from "../store/backup/database.js";
import { restore } from "../store/backup/restore.js";
import { describeLocation } from "../store/location.js";
import { StoreError } from "../store/tables.js";
import { configOf } from "./load-config.js";
import { type Format, printable, printJson } from "./output.js";
import { durableLocation } from "./store-location.js";
import { printRowCounts } from "./store-rows.js";

interface Options {
  readonly replace?: boolean;
  readonly format: Format;
}

const MAY_HAVE_COME_BACK =
  "what was revoked, spent or removed since the backup may have come back: logins, refresh tokens, personal tokens, " +
  "consents, users' earlier roles, clients, connected accounts and added servers. " +
  "To end every login, personal token and consent, run: mcp-authz revoke --all";

function explain(fault: unknown, store: string): StoreError {
  if (fault instanceof StoreError) return fault;
  const isDamaged = /^SQLITE_(CORRUPT|NOTADB)/.test(String(Object(fault).code));
  const advice = isDamaged
    ? ". Stop the server, move that file and its -wal and -shm files away, and restore again"
    : "";
  return new StoreError(printable(`the restore into ${store} failed: ${causeOf(fault)}${advice}`));
}

export async function run(file: string, { replace = false, format }: Options, command: Command): Promise<void> {
  const location = durableLocation(configOf(command));
  const store = describeLocation(location);
  const report = await restore(location, file, replace).catch((fault) => {
    throw explain(fault, store);
  });
  if (format === "json") return printJson({ store, file, ...report, warning: MAY_HAVE_COME_BACK });
  const { rows, takenAt, approvalsVoided, revocationsKept, endedAgain } = report;
  printRowCounts(rows);
  console.log(printable(`Restored ${store} from ${file}${takenAt ? `, as of ${takenAt}` : ""}.`));
  console.log(
    `Approvals voided: ${approvalsVoided}. Later revocations kept: ${revocationsKept}. Rows that they ended: ${endedAgain}.`,
  );
  console.log(`Note: ${MAY_HAVE_COME_BACK}`);
}
