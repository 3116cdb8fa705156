import { isOwnAuth } from "../schema/servers.js";
import type { ServerEntry } from "./server-entry.js";
import { isBlank } from "./values.js";

const LOG_IN = 'run `mcp-authz login`, or set "auth"';
const SET_CREDENTIAL = 'give the credential in "headers" or "auth"';

/** Keys that say how a server is run or reached, and restrict nothing, with what to do in their place. */
const ADVICE: Readonly<Record<string, string>> = {
  headersHelper: `the command is not run; ${SET_CREDENTIAL}`,
  oauth: LOG_IN,
  authProviderType: SET_CREDENTIAL,
  targetAudience: SET_CREDENTIAL,
  targetServiceAccount: SET_CREDENTIAL,
  dev: "no file is watched, and no debugger is started",
  watchPaths: "no file is watched",
  tcp: "WebSocket servers are not supported",
};

export function reportUnsupported(entry: ServerEntry): void {
  const { fields, name } = entry;
  for (const [key, advice] of Object.entries(ADVICE))
    if (!isBlank(fields[key])) entry.warn([key], `is ignored: ${advice}`);
  if (!isBlank(fields.auth) && !isOwnAuth(fields.auth))
    entry.warn(["auth"], 'is ignored, since it has no "type": run `mcp-authz login`, or give it one');
  if (/[^\w.-]/.test(name)) {
    const rule = 'many clients refuse a name with anything but ASCII letters, digits, "_", "-" and "."';
    entry.warn([], `at /mcp its tools are named ${JSON.stringify(`${name}__…`)}, and ${rule}; rename the server`);
  }
}
