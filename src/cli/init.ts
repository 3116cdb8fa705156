import { generateKeyPairSync } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { loadConfig } from "../config/load.js";
import { collect, sourceOf, UsageError } from "./shared.js";

const KEY_FILE = "signing-key.pem";

interface Options {
  readonly issuerUrl: string;
  readonly trustedCidr?: string[];
}

function template({ issuerUrl, trustedCidr = ["127.0.0.1/32"] }: Options, key: string): string {
  return `{
  // Such as "files": { "command": "npx", "args": ["-y", "@modelcontextprotocol/server-filesystem", "/srv"] }
  "mcpServers": {},
  "serverAuth": {
    "providers": ["oauth_as"],
    "oauthAs": {
      "issuerUrl": ${JSON.stringify(issuerUrl)},
      "signingKeys": [${JSON.stringify(key)}],
      // Your login proxy, and nothing else: these peers can name any user.
      "trustedSourceCidrs": ${JSON.stringify(trustedCidr)},
      "redirectUriAllowlist": [
        "https://claude.ai/api/mcp/auth_callback",
        "https://claude.com/api/mcp/auth_callback",
        "https://chatgpt.com/connector_platform_oauth_redirect",
        "https://chatgpt.com/connector/oauth/*",
        "https://www.cursor.com/agents/mcp/oauth/callback",
        "cursor://anysphere.cursor-mcp/oauth/callback",
        "http://localhost/*",
        "http://127.0.0.1/*"
      ],
      "refreshReuseGraceSeconds": 120,
      "injectedRoles": ["everyone"]
    },
    "acl": {
      "default": "deny",
      "roles": {
        "everyone": [{ "server": "*", "access": "read" }],
        "mcp-admins": [{ "server": "*", "access": "*" }]
      }
    }
  }
}
`;
}

function init(options: Options, command: Command): void {
  const source = sourceOf(command);
  if (source.kind !== "file") throw new UsageError("MCP_SERVERS_CONFIG is set; name a file with --config");
  const keyFile = join(dirname(source.name), KEY_FILE);
  const taken = [source.name, keyFile].find(existsSync);
  if (taken) throw new UsageError(`${taken} exists already, and is left as it is`);
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const pem = privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  loadConfig({ kind: "inline", name: "The configuration that these options make", text: template(options, pem) }, {});
  mkdirSync(dirname(source.name), { recursive: true, mode: 0o700 });
  writeFileSync(keyFile, pem, { mode: 0o600, flag: "wx" });
  writeFileSync(source.name, template(options, KEY_FILE), { flag: "wx" });
  console.log(`Wrote ${source.name}, and its secret key ${keyFile}.
Add your servers to it, put a login proxy in front of /authorize, and run: mcp-authz serve`);
}

export function addInit(program: Command): void {
  program
    .command("init")
    .description("write a configuration for OAuth connectors, and a fresh signing key beside it")
    .option("--issuer-url <url>", "the address that clients use", "http://127.0.0.1:10000")
    .option("--trusted-cidr <cidr>", "where the login proxy connects from; repeatable (default: 127.0.0.1/32)", collect)
    .action(init);
}
