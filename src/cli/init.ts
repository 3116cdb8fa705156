import { generateKeyPairSync } from "node:crypto";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { isLoopbackHost } from "../base/hosts.js";
import { PRODUCT } from "../base/product.js";
import { UsageError } from "../base/usage-error.js";
import type { PresetName } from "../config/presets.js";
import { loadConfig } from "../policy/load-config.js";
import { writing } from "./failure.js";
import { sourceOf } from "./load-config.js";

const KEY_FILE = "signing-key.pem";
const DEFAULT_CLIENT_ID = PRODUCT.name;

interface Options {
  readonly issuerUrl: string;
  readonly trustedCidr?: string[];
  readonly sso?: string;
  readonly clientId?: string;
  readonly clientSecretEnv?: string;
  readonly preset?: PresetName;
  readonly allowedDomain?: string[];
}

const NO_LOGIN = [
  '// Nobody can log in yet. Replace this key with "upstreams" (your SSO) or "trustedSourceCidrs" (a login proxy).',
  '"tokensOnly": true,',
];

function proxyLogin({ trustedCidr }: Options): string[] {
  if (!trustedCidr) return NO_LOGIN;
  return [
    "// Your login proxy, and nothing else: these peers can name any user.",
    '// Remove this key if you add "upstreams", or they can go round your provider.',
    `"trustedSourceCidrs": ${JSON.stringify(trustedCidr)},`,
  ];
}

/** The kind of provider, where the issuer's URL gives it away. */
function presetAt(issuer = ""): PresetName | undefined {
  const { hostname = "", pathname = "" } = URL.parse(issuer) ?? {};
  if (hostname === "accounts.google.com") return "google";
  if (["login.microsoftonline.com", "login.microsoftonline.us", "sts.windows.net"].includes(hostname)) return "entra";
  return /\/realms\/[^/]+\/?$/.test(pathname) && !pathname.includes("/oauth2/") ? "keycloak" : undefined;
}

function ssoLogin({
  sso = "",
  clientId = DEFAULT_CLIENT_ID,
  clientSecretEnv,
  preset,
  allowedDomain,
}: Options): string[] {
  const secret = `"clientSecret": "\${${clientSecretEnv ?? "SSO_SECRET"}}",`;
  const members = [
    `"issuer": ${JSON.stringify(sso)},`,
    preset && `"preset": "${preset}",`,
    `"clientId": ${JSON.stringify(clientId)},`,
    clientSecretEnv ? secret : `// ${secret}`,
    allowedDomain && `"allowedDomains": ${JSON.stringify(allowedDomain)},`,
    '"name": "sso"',
  ];
  return [
    '// Everyone who can log in there gets in, unless you set "allowedGroups" or "allowedDomains".',
    '"upstreams": [{',
    ...members.flatMap((line) => (line ? `  ${line}` : [])),
    "}],",
  ];
}

function template(options: Options, key: string): string {
  const { issuerUrl, sso } = options;
  const login = sso === undefined ? proxyLogin(options) : ssoLogin(options);
  return `{
  // Such as "files": { "command": "npx", "args": ["-y", "@modelcontextprotocol/server-filesystem", "/srv/data"] }
  "mcpServers": {},
  "console": { "enabled": true, "roles": { "mgmt.admin": ["mcp-admins"] } },
  // Beside this file, so that the server and the commands share it, whoever runs them.
  "store": { "url": "sqlite:mcp-authz.db" },
  "serverAuth": {
    "providers": ["oauth_as"],
    "oauthAs": {
      "issuerUrl": ${JSON.stringify(issuerUrl)},
      "signingKeys": [${JSON.stringify(key)}],
      ${login.join("\n      ")}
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

function loginSteps({ sso, trustedCidr, issuerUrl, clientId = DEFAULT_CLIENT_ID, clientSecretEnv }: Options): string {
  if (trustedCidr) return "Put your login proxy in front of /authorize and /console.";
  if (sso === undefined)
    return "Tokens work at once, also for the API. Connectors and the console's pages need a login: see --sso and --trusted-cidr.";
  const secret = clientSecretEnv
    ? `Put its secret in the environment variable ${clientSecretEnv}.`
    : 'If it has a secret, uncomment "clientSecret" in the file, and set SSO_SECRET.';
  return `At ${sso}, register the client ${clientId} with the redirect ${issuerUrl.replace(/\/+$/, "")}/oauth/callback
${secret}`;
}

const shellWord = (text: string): string => (/^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function nextCommands({ issuerUrl }: Options, file: string | undefined): string {
  const { protocol, hostname, port } = new URL(issuerUrl);
  const isDirect = protocol === "http:" && isLoopbackHost(hostname);
  const bind = `${hostname === "localhost" ? "127.0.0.1" : hostname}:${port || 80}`;
  const commands = [
    "validate",
    isDirect ? `serve --standalone --bind ${shellWord(bind)}` : "serve",
    "doctor",
    "token create --name first --subject me --role mcp-admins",
  ];
  const config = file === undefined ? "" : ` --config ${shellWord(file)}`;
  const lines = commands.map((command) => `  mcp-authz ${command}${config}`);
  const envoy = isDirect ? [] : [`For the Envoy in front of it: mcp-authz envoy-config${config}`];
  return ["Add your servers to the file, and run these, the last two while serve runs:", ...lines, ...envoy].join("\n");
}

function writeFiles(file: string, text: string, keyFile: string, pem: string): void {
  writing(file, () => {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    writeFileSync(keyFile, pem, { mode: 0o600, flag: "wx" });
    try {
      writeFileSync(file, text, { flag: "wx" });
    } catch (fault) {
      // A key that is left behind would stop the next attempt.
      rmSync(keyFile);
      throw fault;
    }
  });
}

export function run(given: Options, command: Command): void {
  const { sso, clientId, clientSecretEnv, preset, allowedDomain } = given;
  const inferred = preset ? undefined : presetAt(sso);
  const options = inferred ? { ...given, preset: inferred } : given;
  if (sso === undefined && (clientId ?? clientSecretEnv ?? preset ?? allowedDomain) !== undefined)
    throw new UsageError("--client-id, --client-secret-env, --preset and --allowed-domain need --sso");
  const source = sourceOf(command);
  if (source.kind !== "file") throw new UsageError("MCP_SERVERS_CONFIG is set; name a file with --config");
  const keyFile = join(dirname(source.name), KEY_FILE);
  const taken = [source.name, keyFile].find(existsSync);
  if (taken) throw new UsageError(`${taken} exists already, and is left as it is`);
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const pem = privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  const env = clientSecretEnv ? { [clientSecretEnv]: "not needed until it is served" } : {};
  loadConfig({ kind: "inline", name: "The configuration that these options make", text: template(options, pem) }, env);
  writeFiles(source.name, template(options, KEY_FILE), keyFile, pem);
  console.log(`Wrote ${source.name}, and its secret key ${keyFile}.`);
  if (inferred) console.log(`It has the preset "${inferred}", going by the issuer's URL.`);
  console.log(loginSteps(options));
  console.log(nextCommands(options, command.optsWithGlobals().config));
}
