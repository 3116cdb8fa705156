import { setTimeout as delay } from "node:timers/promises";
import { UsageError } from "../../base/usage-error.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import type { Config } from "../../config/schema/root.js";
import { scopes as scopeList } from "../../config/schema/values.js";
import { withStoredServers } from "../../console/stored-servers.js";
import { initialScopes } from "../../decision/challenge.js";
import { OwnKeys } from "../../identity/own-keys.js";
import { currentSubject } from "../../identity/subjects.js";
import { createPersonalToken, describeToken } from "../../oauth/personal-tokens.js";
import { SYNC_INTERVAL_MS } from "../../store/maintenance.js";
import type { Store } from "../../store/store.js";
import { createLogger } from "../../telemetry/log.js";
import { EXIT_FAILED } from "../exit-codes.js";
import { type Format, printable, printJson, printTable } from "../output.js";
import { storeName, withStore } from "../with-store.js";

const NO_LIMIT = 2 ** 31 - 1;

export interface TokenOptions {
  readonly name: string;
  readonly subject: string;
  readonly role?: string[];
  readonly scope?: string[];
  readonly server?: string;
  readonly expires?: number;
  readonly format: Format;
}

/** Refuses to make a token that would not work, and warns of roles that it would not have. */
async function checkOwner(store: Store, oauthAs: OauthAsConfig, subject: string, roles: string[]): Promise<void> {
  const known = await store.users.find({ issuer: oauthAs.issuerUrl, subject });
  if (!known) return;
  if (currentSubject(oauthAs, known) === undefined) {
    const [held] = await store.personalTokens.list({ issuer: known.issuer, subject }, { limit: 1 });
    if (!held) return store.users.forget(known);
    throw new UsageError(
      `${subject} has tokens from a provider that is no longer configured; revoke the subject first`,
    );
  }
  if (known.status !== "active")
    throw new UsageError(`the identity provider has not confirmed ${subject}, who must log in again first`);
  const lacking = roles.filter(
    (role) => known.roles?.includes(role) === false && !oauthAs.injectedRoles.includes(role),
  );
  if (lacking.length > 0)
    console.error(
      printable(
        `warning: ${subject} last logged in without ${lacking.join(", ")}, so the token gains nothing from that`,
      ),
    );
}

function warnOfUselessToken({ serverAuth: { providers, acl }, console: { roles } }: Config, given: string[]): void {
  if (!providers.includes("oauth_as"))
    console.error('warning: the token is refused until "oauth_as" is in serverAuth.providers');
  if (!acl?.roles) return;
  const defined = [...Object.keys(acl.roles), ...Object.values(roles).flat()];
  for (const role of given.filter((each) => !defined.includes(each)))
    console.error(printable(`warning: the role ${JSON.stringify(role)} is not defined in the ACL`));
}

export async function create(config: Config, options: TokenOptions): Promise<void> {
  const {
    name,
    subject,
    role = [],
    scope: scopes = initialScopes(config.serverAuth),
    server,
    expires: lifetimeMs,
  } = options;
  if (subject === "" || !scopeList.safeParse(scopes).success)
    throw new UsageError("the subject must not be empty, and each --scope must be one scope");
  const { record, token } = await withStore(config, async (store, oauthAs) => {
    await checkOwner(store, oauthAs, subject, role);
    const keys = new OwnKeys(oauthAs);
    const terms = {
      name,
      issuer: oauthAs.issuerUrl,
      subject,
      roles: [...new Set([...role, ...oauthAs.injectedRoles])],
      scopes,
      server,
      lifetimeMs,
    };
    const withAdded = await withStoredServers(config, store, keys, createLogger("silent"));
    return createPersonalToken(withAdded, keys, store, terms);
  });
  warnOfUselessToken(config, role);
  console.error(
    printable(`Created ${record.id} for ${subject} in ${storeName(config)}. The token is not shown again.`),
  );
  if (options.format === "json") printJson({ ...describeToken(record), token });
  else console.log(token);
}

export async function list(config: Config, { subject, format }: TokenOptions): Promise<void> {
  const tokens = await withStore(config, (store) => store.personalTokens.list({ subject }, { limit: NO_LIMIT }));
  const rows = tokens.map(describeToken);
  if (format === "json") printJson(rows);
  else printTable(rows, ["id", "name", "subject", "roles", "scopes", "mcp_server_id", "expires_at", "last_used_at"]);
}

export async function revoke(config: Config, id: string, { format }: TokenOptions): Promise<void> {
  const revoked = (await withStore(config, (store) => store.personalTokens.revoke({ id }))) > 0;
  // By the time that this returns, every running server has heard.
  if (revoked) await delay(3 * SYNC_INTERVAL_MS);
  else process.exitCode = EXIT_FAILED;
  if (format === "json") printJson({ id, revoked });
  else console.log(printable(revoked ? `Revoked ${id}.` : `There is no token ${id} in ${storeName(config)}.`));
}
