import { UsageError } from "../base/usage-error.js";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { Config } from "../config/schema/root.js";
import { backfillUserProviders } from "../identity/subjects.js";
import { OauthError } from "../oauth/errors.js";
import { storeLocation } from "../store/location.js";
import { Store } from "../store/store.js";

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
