import { durationMs } from "../../base/duration.js";
import type { JsonObject } from "../../base/json.js";
import type { ServerEntry } from "./server-entry.js";
import { isAbsent } from "./values.js";

/** Claude Code takes no limit below this many milliseconds, and Cline offers none above this many seconds. */
const LEAST_MILLISECONDS = 1000;
const MOST_SECONDS = 3600;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

const CLINE_KEYS = ["autoApprove", "alwaysAllow", "transportType", "disabled"];
const GEMINI_KEYS = ["httpUrl", "trust", "includeTools", "excludeTools"];

/** Nothing where the amount is a usual one in both units, and the other keys do not tell whose entry it is. */
function isInSeconds(amount: number, fields: JsonObject): boolean | undefined {
  if (amount > MOST_SECONDS) return false;
  const isCline = CLINE_KEYS.some((key) => key in fields) || fields.type === "streamableHttp";
  const isGemini = GEMINI_KEYS.some((key) => key in fields);
  if (isCline !== isGemini && amount >= LEAST_MILLISECONDS) return isCline;
  return amount < LEAST_MILLISECONDS ? true : undefined;
}

function millisecondsOf(entry: ServerEntry, value: unknown): number | undefined {
  if (typeof value !== "number" && typeof value !== "string") return undefined;
  const amount = Number(value);
  if (Number.isNaN(amount)) return durationMs(value);
  const inSeconds = isInSeconds(amount, entry.fields);
  if (inSeconds === undefined)
    entry.warn(["timeout"], `is read as milliseconds; write "${amount}ms" or "${amount}s" to say which is meant`);
  return Math.round(inSeconds ? amount * 1000 : amount);
}

/** Cline counts `timeout` in seconds; Gemini CLI and Claude Code count it in milliseconds. */
export function readTimeout(entry: ServerEntry): void {
  const value = entry.take("timeout");
  if (isAbsent(value)) return;
  const milliseconds = millisecondsOf(entry, value) ?? 0;
  if (milliseconds > 0) entry.timeoutMs = Math.min(milliseconds, LONGEST_TIMER_MS);
  else entry.warn(["timeout"], "is not a duration such as 90s or 5m; the default is used");
}
