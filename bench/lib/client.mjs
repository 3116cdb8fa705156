// A hand-driven MCP and OAuth client, for the runs that mix both.
import { hash, randomUUID } from "node:crypto";
import { CLIENT_HEADERS } from "./check-target.mjs";

const CALLBACK = "https://app.example.com/callback";
const TIMEOUT_MS = 15_000;

/** A request that got no answer has the status 0. */
async function send(url, init) {
  try {
    const response = await fetch(url, {
      method: "POST",
      redirect: "manual",
      signal: AbortSignal.timeout(TIMEOUT_MS),
      ...init,
    });
    const text = await response.text();
    return {
      status: response.status,
      headers: response.headers,
      text,
      json: text.startsWith("{") ? JSON.parse(text) : {},
    };
  } catch {
    return { status: 0, headers: new Headers(), text: "", json: {} };
  }
}

export const postForm = (url, fields) => send(url, { body: new URLSearchParams(fields) });

export function rpc(url, token, method, params, headers = {}) {
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
  return send(url, { body, headers: { ...CLIENT_HEADERS, authorization: `Bearer ${token}`, ...headers } });
}

export async function register(url) {
  const body = JSON.stringify({ redirect_uris: [CALLBACK] });
  return (await send(`${url}/register`, { body, headers: { "content-type": "application/json" } })).json.client_id;
}

/** The tokens of a whole login, or nothing if a step of it failed. */
export async function logIn(url, client_id, user, groups) {
  const code_verifier = randomUUID() + randomUUID();
  const pkce = { code_challenge: hash("sha256", code_verifier, "base64url"), code_challenge_method: "S256" };
  const query = new URLSearchParams({ response_type: "code", client_id, redirect_uri: CALLBACK, ...pkce });
  const headers = { "x-forwarded-user": user, "x-forwarded-groups": groups };
  const location = (await send(`${url}/authorize?${query}`, { method: "GET", headers })).headers.get("location");
  const code = location && new URL(location).searchParams.get("code");
  const reply =
    code && (await postForm(`${url}/token`, { grant_type: "authorization_code", client_id, code, code_verifier }));
  return reply?.status === 200 ? { client_id, ...reply.json } : undefined;
}

export const refresh = (url, { client_id, refresh_token }) =>
  postForm(`${url}/token`, { grant_type: "refresh_token", client_id, refresh_token });

export const revoke = (url, { client_id, refresh_token }) =>
  postForm(`${url}/revoke`, { client_id, token: refresh_token });

/** Opens an approval's link as a user behind the login proxy, and approves. False if that was not acknowledged. */
export async function approve(link, user, groups) {
  const headers = { "x-forwarded-user": user, "x-forwarded-groups": groups };
  const proof = /name="proof" value="(.*?)"/.exec((await send(link, { method: "GET", headers })).text)?.[1];
  if (!proof) return false;
  const fields = { proof, do: "decide", id: new URL(link).searchParams.get("id"), decision: "approve" };
  const { status } = await send(link, { headers, body: new URLSearchParams(fields) });
  return status >= 200 && status < 400;
}
