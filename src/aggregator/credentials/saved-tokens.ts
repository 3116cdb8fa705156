import { requestAsClient } from "../../base/oauth-client/client.js";
import { discoverResource, discoverServer, rediscoverServer } from "../../base/oauth-client/discovery.js";
import { type TokenAnswer, TokenRefused } from "../../base/token-request.js";
import type { Env } from "../../config/source.js";
import type { Logger } from "../../telemetry/log.js";
import { type AuthContent, AuthFile, keyOf, type SavedToken } from "./auth-file.js";

const EARLY_SECONDS = 5;

export function toSaved(
  { access_token, refresh_token, expires_in }: TokenAnswer,
  earlier: Partial<SavedToken>,
): SavedToken {
  const expires_at = expires_in && Math.floor(Date.now() / 1000 + expires_in);
  return { ...earlier, access_token, refresh_token: refresh_token ?? earlier.refresh_token, expires_at };
}

function isUsable({ access_token, expires_at, refresh_token }: SavedToken, rejected: string | undefined): boolean {
  // With no way to refresh it, it is the best there is.
  if (!refresh_token) return true;
  const isExpiring = expires_at && expires_at - EARLY_SECONDS < Date.now() / 1000;
  return access_token !== rejected && !isExpiring;
}

/** Where a token is refreshed, and for which resource. One that the `mcp` proxy saved names neither. */
async function originOfToken(url: string, token: SavedToken) {
  const resource = token.resource as string | undefined;
  if (token.issuer) {
    const server = await rediscoverServer(token.issuer);
    if (!server) throw new Error(`${token.issuer} has no OAuth metadata`);
    return { server, resource };
  }
  const found = await discoverResource(url);
  const server = await discoverServer(found.authorizationServer ?? new URL(url).origin);
  const withoutMetadata = { tokenEndpoint: new URL("/token", url).href, metadata: {} };
  return { server: server ?? withoutMetadata, resource: resource ?? found.resource };
}

async function refresh(url: string, token: SavedToken, { clients }: AuthContent): Promise<SavedToken> {
  const { server, resource } = await originOfToken(url, token);
  const client = clients[keyOf(url)] ?? { client_id: "" };
  try {
    const fields = { grant_type: "refresh_token", refresh_token: token.refresh_token ?? "", resource };
    return toSaved(await requestAsClient(server, client, fields), token);
  } catch (fault) {
    // The login has ended. The backend's refusal of the old token will say that another is needed.
    if (fault instanceof TokenRefused && fault.isFinal) return { ...token, refresh_token: undefined };
    throw fault;
  }
}

/** The tokens that `login` saved, read anew whenever the file changes, and refreshed when they expire. */
export class SavedTokens {
  readonly #file: AuthFile;
  readonly #log: Logger;
  readonly #refreshing = new Map<string, Promise<void>>();
  /** Refreshed tokens that could not be written, each with the saved one that it follows. */
  readonly #unsaved = new Map<string, { after: string; token: SavedToken }>();

  constructor(env: Env, log: Logger) {
    this.#file = new AuthFile(env);
    this.#log = log;
  }

  #current(key: string, { tokens } = this.#file.read()): SavedToken | undefined {
    const unsaved = this.#unsaved.get(key);
    return unsaved && unsaved.after === tokens[key]?.access_token ? unsaved.token : tokens[key];
  }

  async get(url: string, rejected?: string): Promise<string | undefined> {
    const key = keyOf(url);
    const token = this.#current(key);
    if (!token || isUsable(token, rejected)) return token?.access_token;
    if (!this.#refreshing.has(key)) {
      this.#refreshing.set(
        key,
        this.#refresh(url, token.access_token).finally(() => this.#refreshing.delete(key)),
      );
    }
    await this.#refreshing.get(key);
    return this.#current(key)?.access_token;
  }

  /** A refresh token may work only once, so it is spent under the file's lock, unless another process just has. */
  async #refresh(url: string, stale: string): Promise<void> {
    const key = keyOf(url);
    let attempt: Promise<void> | undefined;
    const renew = async (content: AuthContent): Promise<void> => {
      const saved = content.tokens[key];
      const token = this.#current(key, content);
      if (!saved || token?.access_token !== stale || !token.refresh_token) return;
      content.tokens[key] = await refresh(url, token, content);
      this.#unsaved.set(key, { after: saved.access_token, token: content.tokens[key] });
    };
    try {
      await this.#file.update((content) => {
        attempt = renew(content);
        return attempt;
      });
      this.#unsaved.delete(key);
    } catch (fault) {
      await (attempt ?? renew(structuredClone(this.#file.read())));
      this.#log.warn({ cause: (fault as Error).message }, "a refreshed token is kept in memory only");
    }
  }
}
