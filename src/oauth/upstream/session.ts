import type { Cookies } from "../../http/cookies.js";
import type { NamedUser } from "../../identity/user-reader.js";
import { randomSecret } from "../../store/secrets.js";
import type { Store } from "../../store/store.js";
import { subjectKey } from "../../store/tables.js";

/** The provider is asked only at a login, so this is how stale a console user's roles can be. */
export const SESSION_SECONDS = 3600;

const keyOf = (cookies: Cookies): string => `session ${cookies.get("session")}`;

/** Keeps a user who has logged in at a provider logged in to the console. */
export async function beginSession(store: Store, cookies: Cookies, { subject, roles }: NamedUser): Promise<void> {
  const id = randomSecret();
  await store.oneTime.put(`session ${id}`, { subject, roles, at: Date.now() }, Date.now() + SESSION_SECONDS * 1000);
  cookies.set("session", id, SESSION_SECONDS);
}

export async function sessionUser(store: Store, cookies: Cookies): Promise<NamedUser | undefined> {
  const session = await store.oneTime.peek<NamedUser & { at: number }>(keyOf(cookies));
  return session && session.at > (store.revocations.revokedAt(subjectKey(session.subject)) ?? 0) ? session : undefined;
}

export async function endSession(store: Store, cookies: Cookies): Promise<void> {
  await store.oneTime.take(keyOf(cookies));
  cookies.set("session", "", 0);
}
