import { randomSecret } from "../../base/secrets.js";
import { issuerBase } from "../../config/public-paths.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import type { Cookies } from "../../http/cookies.js";
import { currentSubject } from "../../identity/subjects.js";
import type { NamedUser } from "../../identity/user-reader.js";
import type { Store } from "../../store/store.js";
import { subjectKey } from "../../store/tables.js";
import type { Issuer } from "../context.js";

export const SESSION_SECONDS = 3600;

interface ConsoleSession extends NamedUser {
  /** When it began, by the store's clock. */
  readonly at: number;
}

const CONSOLE_PATH = /^\/console(\/[\w-]*)?(\?[\w%&=+.~*-]{0,1000})?$/;

/** Where a browser with no session logs in, to come back to this path of the console. */
export function loginUrl(config: OauthAsConfig, returnTo: string): string {
  const query = returnTo === "/console" ? "" : `?${new URLSearchParams({ return_to: returnTo })}`;
  return `${issuerBase(config)}/console/login${query}`;
}

/** Anyone can make such a link, so only a page of the console is returned to. */
export const returnPath = (given: string | undefined): string =>
  given !== undefined && CONSOLE_PATH.test(given) ? given : "/console";

const keyOf = (cookies: Cookies): string => `session ${cookies.get("session")}`;

/** Keeps a user who has logged in at a provider logged in to the console. */
export async function beginSession(store: Store, cookies: Cookies, { subject, roles }: NamedUser): Promise<void> {
  const id = randomSecret();
  await store.oneTime.put(
    `session ${id}`,
    { subject, roles, at: store.clock.now() },
    Date.now() + SESSION_SECONDS * 1000,
  );
  cookies.set("session", id, SESSION_SECONDS);
}

/** The session's user, with the roles that their provider last gave. */
export async function sessionUser({ config, store }: Issuer, cookies: Cookies): Promise<ConsoleSession | undefined> {
  const session = await store.oneTime.peek<ConsoleSession>(keyOf(cookies));
  if (!session) return undefined;
  const { subject, at } = session;
  if (at <= (store.revocations.revokedAt(subjectKey(subject)) ?? 0)) return undefined;
  const known = await store.users.find({ issuer: config.issuerUrl, subject });
  // A session that an earlier release began has no record of its user, who has to log in again.
  if (!known?.roles) return undefined;
  const hasEnded =
    known.status !== "active" ||
    at <= store.clock.fromLocal(known.suspendedAt) ||
    currentSubject(config, known) !== subject;
  return hasEnded ? undefined : { subject, roles: known.roles, at };
}

export async function endSession(store: Store, cookies: Cookies): Promise<void> {
  await store.oneTime.take(keyOf(cookies));
  cookies.set("session", "", 0);
}
