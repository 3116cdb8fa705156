import { randomSecret } from "../../base/secrets.js";
import { issuerBase } from "../../config/public-paths.js";
import { html } from "../../http/html.js";
import { sendDialog } from "../../http/page.js";
import { cookiesOf, createFormToken, INTERACTION_SECONDS, readFormToken } from "../authorize/form-token.js";
import { type Interaction, refuseIfRevoked } from "../authorize/interaction.js";
import type { EndpointContext, Issuer } from "../context.js";
import { OauthError } from "../errors.js";
import { describeUpstreamFault, type LoginChecks, UpstreamClient } from "./upstream-client.js";

const MAX_COOKIE_BYTES = 4000;

/** The interaction that a login at a provider belongs to. */
export interface LoginInteraction extends Interaction {
  /** Whether the user has just consented to the request, in this browser. */
  readonly approved: boolean;
  /** The page of the console to go on to. */
  readonly returnTo?: string;
}

/** A login that is under way. The browser holds it, sealed, so only that browser can finish it. */
export interface PendingLogin extends LoginChecks {
  readonly upstream: string;
  readonly purpose: LoginInteraction;
}

export const callbackUrl = ({ config }: Issuer): string => `${issuerBase(config)}/oauth/callback`;

/** Each login has its own cookie, so that two tabs do not undo each other's. */
export const pendingCookie = (state: string): string => `login-${state.slice(0, 12)}`;

export function findUpstream({ config, snapshot }: Issuer, name: string | undefined): UpstreamClient | undefined {
  const found = config.upstreams.find((upstream) => upstream.name === name);
  return found && new UpstreamClient(found, snapshot.users.canRolesDeny);
}

async function redirectTo(
  context: EndpointContext,
  upstream: UpstreamClient,
  interaction: LoginInteraction,
): Promise<void> {
  const { name } = upstream.config;
  const pending: PendingLogin = {
    state: randomSecret(),
    nonce: randomSecret(),
    verifier: randomSecret(),
    upstream: name,
    purpose: interaction,
  };
  const sealed = context.tokens.keys.seal("login", pending, INTERACTION_SECONDS);
  if (sealed.length > MAX_COOKIE_BYTES) throw new OauthError("invalid_request", "state is too long");
  const url = await upstream.loginUrl(callbackUrl(context), pending).catch((fault) => {
    throw new OauthError("temporarily_unavailable", `${name} cannot be reached; try again`, {
      detail: describeUpstreamFault(fault),
    });
  });
  cookiesOf(context).set(pendingCookie(pending.state), sealed, INTERACTION_SECONDS);
  context.event.result = "sent_upstream";
  context.response.redirect(303, url);
}

/** Sends the user to the provider, or to a page on which to pick one. */
export async function startLogin(context: EndpointContext, interaction: LoginInteraction): Promise<void> {
  const [first, second] = context.config.upstreams;
  if (!first) throw new OauthError("invalid_request", "no identity provider is configured");
  if (!second) return redirectTo(context, new UpstreamClient(first), interaction);
  const buttons = context.config.upstreams.map(
    ({ name }) => html`<button name="upstream" value="${name}">${name}</button>`,
  );
  context.event.result = "choice_asked";
  sendDialog(
    context.response,
    "Log in",
    html`<h1>Log in with</h1>
      <form method="post" action="${issuerBase(context.config)}/authorize" class="choices">
        <input type="hidden" name="ticket" value="${createFormToken(context, "choice", interaction)}">${buttons}
      </form>`,
  );
}

export async function handleUpstreamChoice(context: EndpointContext): Promise<void> {
  const interaction = readFormToken<LoginInteraction>(context, "choice");
  await refuseIfRevoked(context, interaction, undefined);
  const upstream = findUpstream(context, context.params.get("upstream"));
  if (!upstream) throw new OauthError("invalid_request", "there is no such identity provider");
  return redirectTo(context, upstream, interaction);
}
