import { existsSync } from "node:fs";
import type { Command } from "commander";
import { OwnKeys } from "../identity/own-keys.js";
import { causeOf, type DurableLocation, inSnapshot, knownFormatOf, withDatabase } from "../store/backup/database.js";
import { readEveryRow, tryWrites } from "../store/backup/health.js";
import type { Page, RowCounts } from "../store/backup/pages.js";
import { describeLocation } from "../store/location.js";
import { isEmbedded } from "../store/queries.js";
import { type Database, StoreError } from "../store/tables.js";
import { EXIT_FAILED } from "./exit-codes.js";
import { configOf } from "./load-config.js";
import { type Format, printable, printJson } from "./output.js";
import { durableLocation } from "./store-location.js";
import { openSealed } from "./store-sealed.js";

interface Result {
  readonly status: "pass" | "fail" | "skip";
  readonly detail: string;
  /** The sealed values that no configured key opens, by table. */
  readonly unopened?: RowCounts;
}

type Results = Record<"sound" | "writes" | "keys", Result>;

const failed = (fault: unknown): Result => ({ status: "fail", detail: causeOf(fault) });
const skipped = (why: string): Result => ({ status: "skip", detail: `not checked: ${why}` });

function keysResult(sealed: number, unopened: RowCounts): Result {
  const total = Object.values(unopened).reduce((sum, count) => sum + count, 0);
  if (total === 0) {
    const detail = sealed === 0 ? "the store holds no sealed value" : `all ${sealed} sealed values open`;
    return { status: "pass", detail, unopened };
  }
  const where = Object.entries(unopened).map(([table, count]) => `${table}: ${count}`);
  const advice = "add the key that sealed them to previousJwtSecrets or signingKeys";
  const detail = `${total} of ${sealed} sealed values do not open (${where.join(", ")}); ${advice}`;
  return { status: "fail", detail, unopened };
}

async function checkRows(db: Database, format: number, keys: OwnKeys | undefined): Promise<Omit<Results, "writes">> {
  let sealed = 0;
  const unopened: RowCounts = {};
  const tryKeys = ({ table, rows }: Page): void => {
    for (const opens of keys ? rows.flatMap((row) => openSealed(keys, table, row)) : []) {
      sealed++;
      if (!opens) unopened[table] = (unopened[table] ?? 0) + 1;
    }
  };
  try {
    const count = await inSnapshot(db, (snapshot) => readEveryRow(snapshot, format, tryKeys));
    const indexes = isEmbedded(db) ? "pages and indexes are intact" : "PostgreSQL's own indexes are not examined";
    return {
      sound: { status: "pass", detail: `format ${format}; all ${count} rows can be read; ${indexes}` },
      keys: keys ? keysResult(sealed, unopened) : skipped("the configuration has no serverAuth.oauthAs"),
    };
  } catch (fault) {
    return { sound: failed(fault), keys: skipped("not every row could be read") };
  }
}

async function checkOpened(db: Database, ownKeys: OwnKeys | undefined): Promise<Results> {
  const format = await knownFormatOf(db, "the store");
  if (!format) throw new StoreError("the database holds no store of mcp-authz");
  const { sound, keys } = await checkRows(db, format, ownKeys);
  if (sound.status === "fail") return { sound, writes: skipped("a write could add to the damage"), keys };
  const committed: Result = { status: "pass", detail: "a write was committed" };
  return { sound, writes: await tryWrites(db, format).then(() => committed, failed), keys };
}

async function check(location: DurableLocation, keys: OwnKeys | undefined): Promise<Results> {
  try {
    if ("file" in location && !existsSync(location.file)) throw new StoreError(`there is no store at ${location.file}`);
    return await withDatabase(location, (db) => checkOpened(db, keys));
  } catch (fault) {
    const notOpened = skipped("the store could not be opened");
    return { sound: failed(fault), writes: notOpened, keys: notOpened };
  }
}

export async function run({ format }: { format: Format }, command: Command): Promise<void> {
  const config = configOf(command);
  const location = durableLocation(config);
  const { oauthAs } = config.serverAuth;
  const results = await check(location, oauthAs && new OwnKeys(oauthAs));
  const checks = Object.entries(results).map(([name, result]) => ({ check: name, ...result }));
  const ok = checks.every(({ status }) => status === "pass");
  if (!ok) process.exitCode = EXIT_FAILED;
  const store = describeLocation(location);
  if (format === "json") return printJson({ store, ok, checks });
  console.log(printable(`Store: ${store}`));
  for (const { status, check: name, detail } of checks)
    console.log(`${status.toUpperCase()}  ${name.padEnd(6)}  ${printable(detail)}`);
}
