import { randomSecret } from "../../base/secrets.js";
import { issuerBase } from "../../config/oauth-paths.js";
import { html } from "../../http/html.js";
import { sendDialog } from "../../http/page.js";
import { type Attempt, refuseIfRevoked } from "../authorize/attempt.js";
import { cookiesOf, readTicket, TICKET_SECONDS, ticketFor } from "../authorize/ticket.js";
import type { Call, Issuer } from "../call.js";
import { OauthError } from "../errors.js";
import { describeUpstreamFault, type Secrets, Upstream } from "./provider.js";

const MAX_COOKIE_BYTES = 4000;

/** What a login at a provider is for. */
export interface Purpose extends Attempt {
  /** Whether the user has just approved the request, in this browser. */
  readonly approved: boolean;
}

/** A login that is under way. The browser holds it, sealed, so only that browser can finish it. */
export interface Pending extends Secrets {
  readonly upstream: string;
  readonly purpose: Purpose;
}

export const callbackUrl = ({ config }: Issuer): string => `${issuerBase(config)}/oauth/callback`;

/** Each login has its own cookie, so that two tabs do not undo each other's. */
export const pendingCookie = (state: string): string => `login-${state.slice(0, 12)}`;

export function findUpstream({ config, snapshot }: Issuer, name: string | undefined): Upstream | undefined {
  const found = config.upstreams.find((upstream) => upstream.name === name);
  return found && new Upstream(found, snapshot.users.canRolesDeny);
}

async function redirectTo(call: Call, upstream: Upstream, purpose: Purpose): Promise<void> {
  const { name } = upstream.config;
  const pending: Pending = {
    state: randomSecret(),
    nonce: randomSecret(),
    verifier: randomSecret(),
    upstream: name,
    purpose,
  };
  const sealed = call.tokens.keys.seal("login", pending, TICKET_SECONDS);
  if (sealed.length > MAX_COOKIE_BYTES) throw new OauthError("invalid_request", "state is too long");
  const url = await upstream.loginUrl(callbackUrl(call), pending).catch((fault) => {
    throw new OauthError("temporarily_unavailable", `${name} cannot be reached; try again`, {
      detail: describeUpstreamFault(fault),
    });
  });
  cookiesOf(call).set(pendingCookie(pending.state), sealed, TICKET_SECONDS);
  call.event.result = "sent_upstream";
  call.response.redirect(303, url);
}

/** Sends the user to the provider, or to a page on which to pick one. */
export async function startLogin(call: Call, purpose: Purpose): Promise<void> {
  const [first, second] = call.config.upstreams;
  if (!first) throw new OauthError("invalid_request", "no identity provider is configured");
  if (!second) return redirectTo(call, new Upstream(first), purpose);
  const buttons = call.config.upstreams.map(
    ({ name }) => html`<button name="upstream" value="${name}">${name}</button>`,
  );
  call.event.result = "choice_asked";
  sendDialog(
    call.response,
    "Log in",
    html`<h1>Log in with</h1>
      <form method="post" action="${issuerBase(call.config)}/authorize" class="choices">
        <input type="hidden" name="ticket" value="${ticketFor(call, "choice", purpose)}">${buttons}
      </form>`,
  );
}

export async function answerChoice(call: Call): Promise<void> {
  const purpose = readTicket<Purpose>(call, "choice");
  await refuseIfRevoked(call, purpose, undefined);
  const upstream = findUpstream(call, call.params.get("upstream"));
  if (!upstream) throw new OauthError("invalid_request", "there is no such identity provider");
  return redirectTo(call, upstream, purpose);
}
