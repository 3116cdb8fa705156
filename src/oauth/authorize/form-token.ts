import { digest, randomSecret } from "../../base/secrets.js";
import { Cookies } from "../../http/cookies.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";

export const INTERACTION_SECONDS = 600;

export const cookiesOf = ({ request, response, config }: EndpointContext): Cookies =>
  new Cookies(request, response, config.issuerUrl);

interface FormToken<T> {
  readonly content: T;
  readonly browser: string;
  readonly proxied: string | undefined;
}

/** The sealed value of a form's hidden `ticket` field. It is good only in the browser that was shown it, and for the user whom the proxy then named. */
export function createFormToken(
  context: EndpointContext,
  form: string,
  content: unknown,
  seconds = INTERACTION_SECONDS,
): string {
  const cookies = cookiesOf(context);
  const browser = cookies.get("browser") ?? randomSecret();
  cookies.set("browser", browser, seconds);
  const formToken: FormToken<unknown> = { content, browser: digest(browser), proxied: context.proxied?.subject };
  return context.tokens.keys.seal(form, formToken, seconds);
}

export function readFormToken<T>(context: EndpointContext, form: string): T {
  const formToken = context.tokens.keys.unseal<FormToken<T>>(form, context.params.get("ticket"));
  const browser = cookiesOf(context).get("browser");
  if (
    !formToken ||
    !browser ||
    formToken.browser !== digest(browser) ||
    formToken.proxied !== context.proxied?.subject
  ) {
    throw new OauthError("access_denied", "this form has expired, or was not shown to you; start again from your app");
  }
  return formToken.content;
}
