import { existsSync } from "node:fs";
import { UsageError } from "../base/usage-error.js";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { Config } from "../config/schema/root.js";
import { backfillUserProviders } from "../identity/subjects.js";
import { OauthError } from "../oauth/errors.js";
import { describeLocation, storeLocation } from "../store/location.js";
import { Store } from "../store/store.js";

export const storeName = (config: Config): string => describeLocation(storeLocation(config, process.env));

/** Does a command's work on the store of the authorization server. */
export async function withStore<T>(
  config: Config,
  work: (store: Store, oauthAs: OauthAsConfig) => Promise<T>,
): Promise<T> {
  const location = storeLocation(config, process.env);
  const { oauthAs } = config.serverAuth;
  if (!oauthAs) throw new UsageError("logins and personal tokens need serverAuth.oauthAs");
  if ("file" in location && location.file === undefined)
    throw new UsageError("the store is in the server's memory, out of this command's reach");
  if (config.store.url === undefined && !existsSync(storeName(config))) {
    console.error(
      `warning: there was no store at ${storeName(config)}, so this is a new one. A server that runs with another ` +
        "home folder or MCP_CONFIG_DIR does not share it; set store.url to name one for both",
    );
  }
  const store = await Store.open(location);
  try {
    await backfillUserProviders(oauthAs, store);
    return await work(store, oauthAs);
  } catch (fault) {
    throw fault instanceof OauthError ? new UsageError(fault.message) : fault;
  } finally {
    await store.close();
  }
}
