import { digest, randomSecret } from "../../base/secrets.js";
import { Cookies } from "../../http/cookies.js";
import type { Call } from "../call.js";
import { OauthError } from "../errors.js";

export const TICKET_SECONDS = 600;

export const cookiesOf = ({ request, response, config }: Call): Cookies =>
  new Cookies(request, response, config.issuerUrl);

interface Ticket<T> {
  readonly content: T;
  readonly browser: string;
  readonly proxied: string | undefined;
}

/** What a form carries. It is good only in the browser that was shown it, and for the user whom the proxy then named. */
export function ticketFor(call: Call, form: string, content: unknown): string {
  const cookies = cookiesOf(call);
  const browser = cookies.get("browser") ?? randomSecret();
  cookies.set("browser", browser, TICKET_SECONDS);
  const ticket: Ticket<unknown> = { content, browser: digest(browser), proxied: call.proxied?.subject };
  return call.tokens.keys.seal(form, ticket, TICKET_SECONDS);
}

export function readTicket<T>(call: Call, form: string): T {
  const ticket = call.tokens.keys.unseal<Ticket<T>>(form, call.params.get("ticket"));
  const browser = cookiesOf(call).get("browser");
  if (!ticket || !browser || ticket.browser !== digest(browser) || ticket.proxied !== call.proxied?.subject) {
    throw new OauthError("access_denied", "this form has expired, or was not shown to you; start again from your app");
  }
  return ticket.content;
}
