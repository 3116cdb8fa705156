import { AuthFile, keyOf } from "../../aggregator/credentials/auth-file.js";
import { hasAuthorization } from "../../aggregator/credentials/credential.js";
import { readPastedToken, tokenAdvice } from "../../base/oauth-client/pasted-token.js";
import { UsageError } from "../../base/usage-error.js";
import type { Config } from "../../config/schema/root.js";
import { actsAsUser, type ServerConfig } from "../../config/schema/servers.js";
import { httpUrl } from "../../config/schema/values.js";
import { EXIT_FAILED } from "../exit-codes.js";
import { warnOfUnusedProxy } from "../load-config.js";
import { printable } from "../output.js";
import { browserLogin } from "./browser-login.js";
import { readSecret } from "./token-prompt.js";

function prepare({ mcpServers }: Config, name: string): { server: ServerConfig; url: string; file: AuthFile } {
  const server = Object.hasOwn(mcpServers, name) ? mcpServers[name] : undefined;
  if (!server) throw new UsageError(`${name} is not in mcpServers, which has: ${Object.keys(mcpServers).join(", ")}`);
  if (server.command || !httpUrl.safeParse(server.url).success)
    throw new UsageError(`${name} is not an HTTP server, so it has no login`);
  const file = new AuthFile(process.env);
  if (file.source.kind === "inline") throw new UsageError(`${file.source.name} is set, and cannot be written`);
  return { server, url: server.url as string, file };
}

async function askToken(name: string, url: string, hasTriedOauth: boolean): Promise<string> {
  const cause = hasTriedOauth ? `${new URL(url).host} has no OAuth login. ` : "";
  console.error(cause + tokenAdvice(name, url));
  return readPastedToken(await readSecret("Token: "));
}

export async function login(config: Config, name: string, paste: boolean): Promise<void> {
  const { server, url, file } = prepare(config, name);
  const pasteToken = paste || server.auth?.type === "user_token";
  if (hasAuthorization(server) || (server.auth && !actsAsUser(server)))
    console.error(`warning: ${name} has its own credential in the configuration, which comes first`);
  else if (server.auth)
    console.error(`${name} sees each user as that user. This login serves only commands such as tools lock.`);
  if (!pasteToken) warnOfUnusedProxy(config);
  const known = file.read().clients[keyOf(url)];
  try {
    const granted = pasteToken ? undefined : await browserLogin(server, known);
    const token = granted?.token ?? { access_token: await askToken(name, url, !pasteToken) };
    await file.update(({ clients, tokens }) => {
      if (granted) clients[keyOf(url)] = granted.client;
      tokens[keyOf(url)] = token;
    });
    console.log(`Logged in to ${name}. The token is in ${file.source.name}.`);
  } catch (fault) {
    if (fault instanceof UsageError) throw fault;
    const { message, cause } = fault as Error;
    console.error(
      printable(`error: the login to ${name} failed: ${message}${cause instanceof Error ? ` (${cause.message})` : ""}`),
    );
    process.exitCode = EXIT_FAILED;
  }
}

export async function logout(config: Config, name: string): Promise<void> {
  const { url, file } = prepare(config, name);
  if (!file.read().tokens[keyOf(url)]) return console.log(`There is no token for ${name}.`);
  await file.update(({ clients, tokens }) => {
    Reflect.deleteProperty(tokens, keyOf(url));
    if (clients[keyOf(url)]?.from_configuration) Reflect.deleteProperty(clients, keyOf(url));
  });
  console.log(`Logged out of ${name}.`);
}
