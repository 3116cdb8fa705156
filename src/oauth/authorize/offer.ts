// The last step of a login: the user is offered the servers at which they have not yet connected their own account.
import { randomSecret } from "../../base/secrets.js";
import { issuerBase } from "../../config/public-paths.js";
import { connectAccount } from "../accounts/connect.js";
import { type AccountServer, connectableServers, placeAt, requireConnectable } from "../accounts/connectable.js";
import { openAccount } from "../accounts/held-account.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { issueCode } from "../grants/authorization-code.js";
import { cookiesOf, createFormToken, readFormToken } from "./form-token.js";
import { type AuthenticatedUser, type ConsentInteraction, refuseIfRevoked } from "./interaction.js";
import { type OfferedServer, sendOfferPage } from "./offer-page.js";
import { redirectingErrors, sendAuthorizationResponse } from "./request.js";

const OFFER_SECONDS = 1800;

interface ConsentedLogin extends ConsentInteraction {
  readonly user: AuthenticatedUser;
}

interface Offer extends ConsentedLogin {
  readonly madeAt: number;
}

interface OfferTicket {
  readonly id: string;
  /** Why the latest attempt connected nothing. */
  readonly problem?: string | undefined;
}

/** Those that the user's policy allows, and that the client's token will reach. */
async function serversFor(context: EndpointContext, { request, user }: ConsentedLogin): Promise<OfferedServer[]> {
  const routes = context.snapshot.routes.mcp.filter(
    ({ kind, resources }) => kind === "aggregator" && resources.some((each) => request.resources.includes(each)),
  );
  const isReached = ({ name }: AccountServer): boolean => routes.some(({ server = name }) => server === name);
  const servers = connectableServers(context, user).filter(isReached);
  const accounts = await Promise.all(servers.map((server) => openAccount(context, placeAt(server, user.subject))));
  return servers.map((server, index) => ({ ...server, isConnected: accounts[index] !== undefined }));
}

/** The page has an address of its own, so that the browser can come back to it from a backend. */
export function redirectToOffer(context: EndpointContext, ticket: OfferTicket): void {
  const query = new URLSearchParams({
    step: "accounts",
    ticket: createFormToken(context, "offer", ticket, OFFER_SECONDS),
  });
  context.response.redirect(303, `${issuerBase(context.config)}/authorize?${query}`);
}

/** Sends a user who has logged in and consented on to the client, by way of the offer if there is anything to offer. */
export async function finishAuthorization(context: EndpointContext, login: ConsentedLogin): Promise<void> {
  const { request, user } = login;
  const servers = request.isSilent ? [] : await serversFor(context, login);
  if (servers.every(({ isConnected }) => isConnected))
    return sendAuthorizationResponse(context, request, await issueCode(context, request, user));
  const id = randomSecret();
  const offer: Offer = { ...login, madeAt: context.store.clock.now() };
  const sealed = context.tokens.keys.seal("offered login", offer);
  await context.store.oneTime.put(`offer ${id}`, sealed, Date.now() + OFFER_SECONDS * 1000);
  context.event.result = "accounts_offered";
  redirectToOffer(context, { id });
}

async function connect(context: EndpointContext, id: string, { user, madeAt }: Offer): Promise<void> {
  const { params, event } = context;
  const { subject, roles } = user;
  try {
    const server = requireConnectable(context, user, params.require("server"));
    event.object = server.name;
    const connector = { subject, roles, since: madeAt, offer: id };
    const login = await connectAccount(context, cookiesOf(context), connector, server, params.get("token"));
    if (login) {
      event.result = "sent_to_backend";
      return context.response.redirect(303, login.href);
    }
    event.action = "account_connected";
    redirectToOffer(context, { id });
  } catch (fault) {
    returnWithProblem(context, id, fault);
  }
}

/** An account that cannot be connected does not end the login. */
export function returnWithProblem(context: EndpointContext, id: string, fault: unknown): void {
  if (!(fault instanceof OauthError)) throw fault;
  context.event.result = fault.code;
  context.event.cause = fault.detail ?? fault.message;
  redirectToOffer(context, { id, problem: fault.message });
}

/** Shows the offer, and takes its forms. */
export async function handleOffer(context: EndpointContext): Promise<void> {
  const { store, tokens, event } = context;
  const { id, problem } = readFormToken<OfferTicket>(context, "offer");
  const isPost = context.request.method === "POST";
  const isLast = isPost && context.params.get("decision") !== "connect";
  const sealed = await store.oneTime[isLast ? "take" : "peek"]<string>(`offer ${id}`);
  const offer = tokens.keys.unseal<Offer>("offered login", sealed);
  if (!offer) throw new OauthError("access_denied", "this login has expired or is over; start again from your app");
  const { request, user } = offer;
  event.client = request.clientId;
  event.subject = user.subject;
  await redirectingErrors(context, request, async () => {
    await refuseIfRevoked(context, offer, user.subject);
    if (isLast) return sendAuthorizationResponse(context, request, await issueCode(context, request, user));
    if (isPost) return connect(context, id, offer);
    event.result = "accounts_offered";
    const formToken = createFormToken(context, "offer", { id }, OFFER_SECONDS);
    sendOfferPage(context.response, {
      userName: user.email?.verified ? user.email.address : user.subject,
      servers: await serversFor(context, offer),
      formToken,
      problem,
    });
  });
}
