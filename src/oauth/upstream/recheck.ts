import type { Grant } from "../../store/grants.js";
import { deriveKey, seal, unseal } from "../../store/secrets.js";
import type { Call } from "../call.js";
import { OauthError } from "../errors.js";
import { familyOf } from "../family.js";
import { describeUpstreamFault, type UpstreamLogin } from "./provider.js";
import { findUpstream } from "./start.js";

/** The provider's refresh token is encrypted under the client's, of which the store has only a digest. */
const keyOf = (refreshToken: string): Buffer => deriveKey(familyOf(refreshToken), "upstream login");

export const sealLogin = (refreshToken: string, login: UpstreamLogin): string => seal(keyOf(refreshToken), login);

/** The grant as the user's provider now sees it. It is revoked if that turns the user away, and kept in an outage. */
export async function recheck(call: Call, grant: Grant, refreshToken: string): Promise<Grant> {
  const login = grant.upstream === undefined ? undefined : unseal<UpstreamLogin>(keyOf(refreshToken), grant.upstream);
  if (!login) return grant;
  const end = async (cause: string): Promise<never> => {
    await call.store.grants.revoke("id", grant.id);
    call.event.revoked = true;
    throw new OauthError("invalid_grant", `${cause}; log in again`);
  };
  const upstream = findUpstream(call, login.name);
  if (!upstream) return end("the identity provider is no longer configured");
  if (!login.refreshToken) return grant;
  const answer = await upstream.recheck(login).catch((fault) => {
    call.event.cause = `${login.name} could not be asked about the user: ${describeUpstreamFault(fault)}`;
  });
  if (answer === "ended") return end(`${login.name} has ended the login`);
  if (!answer) return grant;
  const user = answer.claims ? call.snapshot.users.read(upstream.config, answer.claims) : grant;
  if (typeof user === "string") return end(user);
  if (user.subject !== grant.subject) return end("the user's name has changed");
  const renewed = { ...grant, roles: user.roles, upstream: sealLogin(refreshToken, answer.login) };
  await call.store.grants.update(renewed);
  return renewed;
}
