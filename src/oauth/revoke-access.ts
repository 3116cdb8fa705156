import type { OauthAsConfig } from "../config/schema/oauth.js";
import { CLIENT_SUBJECT_PREFIX } from "../identity/provider.js";
import { allSubjectsOf } from "../identity/subjects.js";
import type { Store } from "../store/store.js";
import { clientKey, EVERYONE_KEY, subjectKey } from "../store/tables.js";
import { disconnectAccounts } from "./accounts/disconnect.js";
import { SESSION_SECONDS } from "./upstream/console-session.js";

/** How many logins and personal tokens were ended. */
export interface RevokedCounts {
  readonly grants: number;
  readonly tokens: number;
}

interface IssuerState {
  readonly config: OauthAsConfig;
  readonly store: Store;
}

/** A token may have been issued under an earlier configuration, with a longer lifetime than today's. */
const REMEMBERED_SECONDS = 30 * 86_400;

/** Ends what has no record of its own: codes, forms, sessions, and tokens with no login. */
async function revokeKeys({ config, store }: IssuerState, ids: readonly string[]): Promise<void> {
  const expiresAt = Date.now() + Math.max(config.accessTokenTtlSeconds, SESSION_SECONDS, REMEMBERED_SECONDS) * 1000;
  await store.revocations.revoke(async () => ids.map((id) => ({ id, expiresAt })));
}

/** Ends what the store holds for one subject. With `issuer`, the personal tokens of other issuers' users stay. */
export async function revokeStoredAccess(
  { config, store }: IssuerState,
  subject: string,
  ownerIssuer?: string,
): Promise<RevokedCounts> {
  await store.consents.forget({ subject });
  await store.approvals.end({ subject, issuer: ownerIssuer });
  await store.approvals.end({ approver: subject, status: ["approved", "claimed"] });
  await store.users.dropLogin({ issuer: config.issuerUrl, subject });
  const tokens = await store.personalTokens.revoke({ subject, issuer: ownerIssuer });
  const grants = await store.grants.revoke("subject", subject);
  await disconnectAccounts({ config, store }, { subject });
  return { grants, tokens };
}

/** Ends all that a user was given, under this subject and under any other that they have had. */
export async function revokeUserAccess(issuer: IssuerState, subject: string): Promise<RevokedCounts> {
  const total = { grants: 0, tokens: 0 };
  const subjects = await allSubjectsOf(issuer.config, issuer.store, subject);
  await revokeKeys(issuer, subjects.map(subjectKey));
  for (const each of subjects) {
    const { grants, tokens } = await revokeStoredAccess(
      issuer,
      each,
      each === subject ? undefined : issuer.config.issuerUrl,
    );
    total.grants += grants;
    total.tokens += tokens;
  }
  return total;
}

/** Ends all that a client was given, for its users and for itself. It stays a client. */
export async function revokeClientAccess(issuer: IssuerState, clientId: string): Promise<RevokedCounts> {
  const { config, store } = issuer;
  await revokeKeys(issuer, [clientKey(clientId)]);
  await store.consents.forget({ client_id: clientId });
  await store.approvals.end({ client_id: clientId });
  const own = await store.personalTokens.revoke({
    issuer: config.issuerUrl,
    subject: CLIENT_SUBJECT_PREFIX + clientId,
  });
  const made = await store.personalTokens.revoke({ client_id: clientId });
  return { grants: await store.grants.revoke("client_id", clientId), tokens: own + made };
}

/** Ends every login, personal token, consent and approval. Clients stay, and so do users' accounts at backends. */
export async function revokeAllAccess(issuer: IssuerState): Promise<RevokedCounts> {
  const { config, store } = issuer;
  // An earlier release that is still running knows only the clients' keys.
  await revokeKeys(issuer, [EVERYONE_KEY, ...config.clients.map(({ clientId }) => clientKey(clientId))]);
  await store.oneTime.takeAll();
  await store.consents.forget({});
  await store.approvals.end({});
  await store.users.dropAllLogins();
  const tokens = await store.personalTokens.revoke({});
  return { grants: await store.grants.revokeAll(), tokens };
}
