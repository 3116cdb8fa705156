import { isJsonObject } from "../../base/json.js";
import type { ServerEntry } from "./server-entry.js";
import { isAbsent } from "./values.js";

/** Gemini CLI prefers `httpUrl` to `url`. `serverUrl` is Windsurf's. */
const URL_KEYS = ["httpUrl", "url", "serverUrl"];
const TYPE_KEYS = ["type", "transportType", "transport"];
const STDIO = /^(stdio|local)$/i;
const HTTP = /^(http|sse|remote|streamable([-_]?http)?)$/i;

/** Cline may keep the address, and all that goes with it, in an object of its own. */
export function liftTransport(entry: ServerEntry): void {
  const { fields } = entry;
  if (!isJsonObject(fields.transport)) return;
  if (["command", ...URL_KEYS].every((key) => isAbsent(fields[key]))) Object.assign(fields, entry.take("transport"));
  else entry.warn(["transport"], 'is ignored, since the entry has a "command" or "url" of its own');
}

function readUrl(entry: ServerEntry): void {
  const [used, ...others] = URL_KEYS.filter((key) => !isAbsent(entry.fields[key]));
  const url = used && entry.fields[used];
  for (const key of others) if (entry.fields[key] !== url) entry.warn([key], `is ignored: "${used}" is used`);
  entry.fields.url = url;
}

/** Leaves the entry with a `command` or a `url`. Which kind of HTTP a server speaks is found by asking it. */
export function readAddress(entry: ServerEntry): void {
  const { fields } = entry;
  readUrl(entry);
  const typeKey = TYPE_KEYS.find((key) => typeof fields[key] === "string");
  const type = typeKey ? String(fields[typeKey]) : "";
  if (fields.command && fields.url) {
    if (HTTP.test(type)) entry.take("command");
    else if (!STDIO.test(type)) entry.warn([], 'has both "command" and a URL; the command is used');
  }
  if (!typeKey || (fields.command ? STDIO : HTTP).test(type)) return;
  const used = fields.command ? 'its "command" is run on stdio' : "its URL is asked over HTTP";
  const isKnown = STDIO.test(type) || HTTP.test(type);
  entry.warn([typeKey], `${JSON.stringify(type)} ${isKnown ? "does not fit this entry" : "is not supported"}; ${used}`);
}
