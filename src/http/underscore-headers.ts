import type { IncomingMessage } from "node:http";
import type { ServerAuthConfig } from "../config/schema/root.js";

/** Whether the configuration reads this header, or the protocol mirrors an argument in it. */
function isNeeded(name: string, { forwarded, oauthAs, jwt }: ServerAuthConfig): boolean {
  const configured = [
    forwarded?.header,
    forwarded?.groups_header,
    oauthAs?.trustedUserHeader,
    oauthAs?.trustedGroupsHeader,
    ...(jwt?.issuers ?? []).map(({ header }) => header),
  ];
  return configured.includes(name) || name.startsWith("mcp-param-");
}

/** Some servers read `x_mcp_subject` as `x-mcp-subject`, so such a header goes before anything reads the request. */
export function dropUnderscoreHeaders({ headers, headersDistinct }: IncomingMessage, config: ServerAuthConfig): void {
  for (const name of Object.keys(headers)) {
    if (!name.includes("_") || isNeeded(name, config)) continue;
    delete headers[name];
    delete headersDistinct[name];
  }
}
