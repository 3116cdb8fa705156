// The built-in server's subjects, and the users at identity providers that they stand for.
import type { UserSource } from "../config/schema/issuers.js";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { Store } from "../store/store.js";
import { PROVIDERS_BACKFILLED, UNKNOWN_PROVIDER } from "../store/tables.js";
import type { ProviderUser } from "../store/users.js";
import { CLIENT_SUBJECT_PREFIX } from "./provider.js";

const sourcesOf = ({ upstreams, enterpriseIssuers }: OauthAsConfig): UserSource[] => [
  ...upstreams,
  ...enterpriseIssuers,
];

const prefixOf = ({ subjectPrefix = "" }: UserSource): string => subjectPrefix;

/** Who a subject is at this source. With no source, a login proxy has named the user. */
export function providerUserOf(config: OauthAsConfig, source: UserSource | undefined, subject: string): ProviderUser {
  const prefix = source && subject.startsWith(prefixOf(source)) ? prefixOf(source) : "";
  return { issuer: config.issuerUrl, subject, provider: source?.issuer, name: subject.slice(prefix.length) };
}

/** The sources that can give this subject: those with the longest prefix that it starts with. */
export function sourcesFor(config: OauthAsConfig, subject: string): UserSource[] {
  const matches = sourcesOf(config).filter((source) => subject.startsWith(prefixOf(source)));
  const longest = Math.max(...matches.map((source) => prefixOf(source).length));
  return matches.filter((source) => prefixOf(source).length === longest);
}

/** The subject that a provider's user has under this configuration. Nothing: its provider is no longer configured. */
export function currentSubject(config: OauthAsConfig, { subject, provider, name }: ProviderUser): string | undefined {
  if (provider === undefined || provider === UNKNOWN_PROVIDER) return subject;
  const subjects = sourcesOf(config)
    .filter(({ issuer }) => issuer === provider)
    .map((source) => prefixOf(source) + name);
  return subjects.includes(subject) ? subject : subjects[0];
}

/** This subject, and every other that the same person has had or has now. */
export async function allSubjectsOf(config: OauthAsConfig, store: Store, subject: string): Promise<string[]> {
  const known = await store.users.find({ issuer: config.issuerUrl, subject });
  const providerUsers = known
    ? [known]
    : sourcesFor(config, subject).map((source) => providerUserOf(config, source, subject));
  const subjects = new Set([subject]);
  for (const providerUser of providerUsers) {
    subjects.add(currentSubject(config, providerUser) ?? subject);
    for (const each of await store.users.subjectsOf(providerUser)) subjects.add(each);
  }
  return [...subjects];
}

/** Format 2 did not record providers. Its users are taken, once, for those of the upstreams that are configured then. */
export async function backfillUserProviders(config: OauthAsConfig, store: Store): Promise<void> {
  await store.db.transaction().execute(async (trx) => {
    const mark = trx.insertInto("imports").values({ id: PROVIDERS_BACKFILLED });
    const { numInsertedOrUpdatedRows } = await mark.onConflict((conflict) => conflict.doNothing()).executeTakeFirst();
    if (numInsertedOrUpdatedRows !== 1n || config.upstreams.length === 0) return;
    const holders = await trx
      .selectFrom("personal_tokens")
      .select("subject")
      .where("issuer", "=", config.issuerUrl)
      .union(trx.selectFrom("grants").select("subject"))
      .union(trx.selectFrom("consents").select("subject"))
      .execute();
    for (const { subject } of holders.filter(({ subject }) => !subject.startsWith(CLIENT_SUBJECT_PREFIX))) {
      const issuers = new Set(sourcesFor(config, subject).map(({ issuer }) => issuer));
      const providerUser = providerUserOf(config, sourcesFor(config, subject)[0], subject);
      const isProxied = issuers.size === 0 && config.trustedSourceCidrs.length > 0;
      await store.users.add(
        issuers.size === 1 || isProxied ? providerUser : { ...providerUser, provider: UNKNOWN_PROVIDER },
        trx,
      );
    }
  });
}
