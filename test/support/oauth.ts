import { hash, randomBytes } from "node:crypto";
import { TEAM } from "./config.js";
import { send } from "./stack.js";

export const SECRET = "a secret of thirty-two bytes, or more";
export const CALLBACK = "https://app.example/callback";
export const LOOPBACK = "http://127.0.0.1/callback";

/** `serverAuth` with the authorization server at this address, beside the team's static tokens. */
export const oauthAuth = (url, oauthAs = {}, rest = {}) => ({
  ...TEAM,
  providers: ["oauth_as", "bearer"],
  oauthAs: {
    issuerUrl: url,
    jwtSecret: SECRET,
    trustedSourceCidrs: ["127.0.0.1/32"],
    redirectUriAllowlist: [CALLBACK, LOOPBACK],
    ...oauthAs,
  },
  ...rest,
});

/** What a login proxy adds. */
export const as = (user, groups = "reader") => ({ "x-forwarded-user": user, "x-forwarded-groups": groups });

export const encode = (fields) =>
  new URLSearchParams(
    Object.entries(fields).flatMap(([name, value]) => [value ?? []].flat().map((item) => [name, item])),
  ).toString();

export const postForm = (url, fields, { headers = {}, ...options } = {}) =>
  send(url, encode(fields), {
    headers: { "content-type": "application/x-www-form-urlencoded", ...headers },
    ...options,
  });

export const basic = (id, secret) => ({ authorization: `Basic ${btoa(`${id}:${secret}`)}` });

export const ticketOf = (page) => /name="ticket" value="(.*?)"/.exec(page.text)?.[1];
export const cookiesOf = (reply) => (reply.headers["set-cookie"] ?? []).map((line) => line.split(";")[0]).join("; ");

/** Opens an authorization URL as a browser would, and answers a consent page if one comes. */
export async function visit(url, headers = as("ana"), { decision = "allow", ...options } = {}) {
  let reply = await send(String(url), undefined, { headers, ...options });
  const ticket = ticketOf(reply);
  if (ticket) {
    const form = { ticket, decision };
    reply = await postForm(new URL("authorize", url).href, form, { headers: { ...headers, cookie: cookiesOf(reply) } });
  }
  const { location } = reply.headers;
  return {
    ...reply,
    asked: ticket !== undefined,
    location,
    back: location && Object.fromEntries(new URL(location).searchParams),
  };
}

/** A hand-driven OAuth client. In every step, a field that is set to `undefined` is left out. */
export function driver(url, client_id, { redirect_uri = CALLBACK, client_secret = undefined, ...registration } = {}) {
  const code_verifier = randomBytes(32).toString("base64url");
  const pkce = { code_challenge: hash("sha256", code_verifier, "base64url"), code_challenge_method: "S256" };
  const post = (path, fields, options?) => postForm(url + path, { client_id, client_secret, ...fields }, options);
  const app = {
    ...registration,
    client_id,
    client_secret,
    post,
    link: (fields = {}) =>
      `${url}/authorize?${encode({ response_type: "code", client_id, redirect_uri, state: "s", ...pkce, ...fields })}`,
    authorize: (fields?, headers?, options?) => visit(app.link(fields), headers, options),
    redeem: (code, fields = {}, options = undefined) =>
      post("/token", { grant_type: "authorization_code", code, redirect_uri, code_verifier, ...fields }, options),
    refresh: (refresh_token, fields = {}) => post("/token", { grant_type: "refresh_token", refresh_token, ...fields }),
    login: async (fields?, headers?) => (await app.redeem((await app.authorize(fields, headers)).back.code)).json,
  };
  return app;
}

export async function register(url, metadata = {}) {
  const { json } = await send(`${url}/register`, { redirect_uris: [CALLBACK], ...metadata });
  return driver(url, json.client_id, { ...json, redirect_uri: json.redirect_uris[0] });
}

/** What the SDK's clients need to log in. `open` stands for the browser, and resolves to the redirect's parameters. */
export function sdkProvider({ redirectUrl = LOOPBACK, open = async (link) => (await visit(link)).back } = {}) {
  const saved = { logins: 0 };
  const slot = (name) => ({
    [name]: () => saved[name],
    [`save${name[0].toUpperCase()}${name.slice(1)}`]: (value) => void Object.assign(saved, { [name]: value }),
  });
  return {
    saved,
    redirectUrl,
    clientMetadata: {
      client_name: "SDK",
      redirect_uris: [redirectUrl],
      grant_types: ["authorization_code", "refresh_token"],
      token_endpoint_auth_method: "none",
    },
    ...slot("clientInformation"),
    ...slot("tokens"),
    ...slot("codeVerifier"),
    ...slot("discoveryState"),
    async redirectToAuthorization(link) {
      saved.logins++;
      saved.back = await open(link);
    },
  };
}
