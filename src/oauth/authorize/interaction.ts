import type { NamedUser } from "../../identity/user-reader.js";
import type { Email } from "../../store/grants.js";
import type { Issuer } from "../context.js";
import { OauthError } from "../errors.js";
import { isRevokedSince } from "../revoked-since.js";
import type { UpstreamLogin } from "../upstream/upstream-client.js";
import type { AuthorizationRequest } from "./request.js";

/** Someone who has logged in. */
export interface AuthenticatedUser extends NamedUser {
  readonly upstream?: UpstreamLogin;
  /** Sealed. */
  readonly providerToken?: string | undefined;
  readonly email?: Email | undefined;
}

/** A user's way from /authorize to a code. Forms and cookies carry it sealed, so its keys are a stored format. */
export interface Interaction {
  /** Absent: the console. */
  readonly request?: AuthorizationRequest;
  /** When its first request came, which is before anyone vouched for the user and before any form was shown. */
  readonly startedAt: number;
}

/** What the consent form is about. There is no user yet where the login comes afterwards. */
export interface ConsentInteraction extends Interaction {
  readonly request: AuthorizationRequest;
  readonly user: AuthenticatedUser | undefined;
}

/** A revocation ends the interactions that are under way. One that an earlier release sealed has no time. */
export async function refuseIfRevoked(
  issuer: Issuer,
  { request, startedAt = 0 }: Interaction,
  subject: string | undefined,
): Promise<void> {
  if (await isRevokedSince(issuer, startedAt, { subject, clientId: request?.clientId })) {
    throw new OauthError("access_denied", "access was revoked after this login began; start again");
  }
}
