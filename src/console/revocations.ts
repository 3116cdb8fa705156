import { type RevokedCounts, revokeClientAccess, revokeUserAccess } from "../oauth/revoke-access.js";
import type { ConsoleContext } from "./context.js";

/** Ends all that this server has given a client, of any kind, and leaves it a client. */
export async function revokeClient(context: ConsoleContext, id: string): Promise<RevokedCounts> {
  const ended = await revokeClientAccess(context, id);
  context.audit("client_revoked", id);
  return ended;
}

/** Ends all that this server has given a subject: logins, personal and other tokens, approvals and console sessions. */
export async function revokeSubject(context: ConsoleContext, subject: string): Promise<RevokedCounts> {
  const ended = await revokeUserAccess(context, subject);
  context.audit("subject_revoked", subject);
  return ended;
}
