import { disabledNames } from "../config/disabled-servers.js";
import type { Config } from "../config/schema/root.js";
import { serversOf } from "../config/schema/root.js";
import { type ServerConfig, server } from "../config/schema/servers.js";
import { compileUrlPattern } from "../config/url-pattern.js";
import type { OwnKeys } from "../identity/own-keys.js";
import type { StoredServer } from "../store/servers.js";
import type { Store } from "../store/store.js";
import type { Logger } from "../telemetry/log.js";

type Headers = Record<string, string>;

/** The key depends on the URL, so a credential cannot be carried over to another. */
const purposeOf = (url: string): string => `headers for ${url}`;

export const sealHeaders = (keys: OwnKeys, url: string, headers: Headers): string => keys.seal(purposeOf(url), headers);
export const unsealHeaders = (keys: OwnKeys, { url, headers }: StoredServer): Headers | undefined =>
  keys.unseal(purposeOf(url), headers);

export const isAllowedUrl = ({ console }: Config, url: string): boolean =>
  console.serverUrlAllowlist.some((pattern) => compileUrlPattern(pattern)(url));

/** Whether the configuration has a use for the name, if only in an entry that is disabled. */
export const hasName = (config: Config, name: string): boolean =>
  serversOf(config).includes(name) || disabledNames(config).includes(name);

/** Brings all stored servers' headers under the key that signs, also of those that are left out. Counts them. */
export async function resealServers(store: Store, keys: OwnKeys): Promise<number> {
  let count = 0;
  for (const stored of await store.servers.all()) {
    const resealed = keys.reseal(purposeOf(stored.url), stored.headers);
    if (!resealed) continue;
    await store.servers.reseal(stored, resealed);
    count++;
  }
  return count;
}

/** The configuration with the servers that were added through the API, as far as it still allows them. */
export async function withStoredServers(config: Config, store: Store, keys: OwnKeys, log: Logger): Promise<Config> {
  await resealServers(store, keys);
  const added: Record<string, ServerConfig> = {};
  for (const stored of await store.servers.all()) {
    const { id, url } = stored;
    if (hasName(config, id) || !isAllowedUrl(config, url)) {
      log.warn({ server: id }, "a stored server is left out: the file has its name, or its URL is no longer allowed");
      continue;
    }
    const headers = unsealHeaders(keys, stored);
    if (!headers)
      log.warn({ server: id }, "a stored server's headers were encrypted under a key that is gone; set them again");
    added[id] = { ...server.parse({ url, headers }), stored: true };
  }
  return { ...config, mcpServers: { ...config.mcpServers, ...added } };
}
