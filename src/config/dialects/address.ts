import type { Draft } from "./server-entry.js";
import { isAbsent, isFields } from "./values.js";

/** Gemini CLI prefers `httpUrl` to `url`. `serverUrl` is Windsurf's. */
const URL_KEYS = ["httpUrl", "url", "serverUrl"];
const TYPE_KEYS = ["type", "transportType", "transport"];
const STDIO = /^(stdio|local)$/i;
const HTTP = /^(http|sse|remote|streamable([-_]?http)?)$/i;

/** Cline may keep the address, and all that goes with it, in an object of its own. */
export function liftTransport(draft: Draft): void {
  const { fields } = draft;
  if (!isFields(fields.transport)) return;
  if (["command", ...URL_KEYS].every((key) => isAbsent(fields[key]))) Object.assign(fields, draft.take("transport"));
  else draft.warn(["transport"], 'is ignored, since the entry has a "command" or "url" of its own');
}

function readUrl(draft: Draft): void {
  const [used, ...others] = URL_KEYS.filter((key) => !isAbsent(draft.fields[key]));
  const url = used && draft.fields[used];
  for (const key of others) if (draft.fields[key] !== url) draft.warn([key], `is ignored: "${used}" is used`);
  draft.fields.url = url;
}

/** Leaves the entry with a `command` or a `url`. Which kind of HTTP a server speaks is found by asking it. */
export function readAddress(draft: Draft): void {
  const { fields } = draft;
  readUrl(draft);
  const typeKey = TYPE_KEYS.find((key) => typeof fields[key] === "string");
  const type = typeKey ? String(fields[typeKey]) : "";
  if (fields.command && fields.url) {
    if (HTTP.test(type)) draft.take("command");
    else if (!STDIO.test(type)) draft.warn([], 'has both "command" and a URL; the command is used');
  }
  if (!typeKey || (fields.command ? STDIO : HTTP).test(type)) return;
  const used = fields.command ? 'its "command" is run on stdio' : "its URL is asked over HTTP";
  const isKnown = STDIO.test(type) || HTTP.test(type);
  draft.warn([typeKey], `${JSON.stringify(type)} ${isKnown ? "does not fit this entry" : "is not supported"}; ${used}`);
}
