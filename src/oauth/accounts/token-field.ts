import { tokenAdvice } from "../../base/oauth-client/pasted-token.js";
import { type Html, html } from "../../http/html.js";
import type { AccountServer } from "./connectable.js";

/** For a server that takes a pasted token. */
export const tokenField = ({ name, url, auth }: AccountServer): Html | false =>
  auth.type === "user_token" &&
  html`<p class="quiet">${tokenAdvice(name, url)}</p>
    <label class="token"><span>Your token for ${name}</span><input name="token" type="password" autocomplete="off" required></label>`;
