import { createLocalJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from "jose";
import { issuerBase } from "../../config/public-paths.js";
import { PUBLIC_KEY_ALGORITHMS, verifyJwt } from "../../identity/verify-jwt.js";
import { type EndpointContext, throttle } from "../context.js";
import { OauthError } from "../errors.js";
import type { Client } from "./client.js";
import { readRemoteDocument } from "./remote-documents.js";

export const CLIENT_ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";

/** Each assertion's id is remembered until it expires, so that cannot be far off. */
const MAX_LIFETIME_MS = 3700_000;
const REFETCH_MS = 10_000;

const toKeys = (document: object): JWTVerifyGetKey => createLocalJWKSet(document as JSONWebKeySet);

function keysOf(context: EndpointContext, { jwks, jwks_uri }: Client): JWTVerifyGetKey {
  if (jwks) return toKeys(jwks);
  if (!jwks_uri) throw new Error("the client has no keys");
  return async (header, token) => {
    try {
      const keys = await readRemoteDocument(context, jwks_uri, toKeys);
      return await keys(header, token);
    } catch (fault) {
      if (!(fault instanceof errors.JWKSNoMatchingKey)) throw fault;
      const freshKeys = await readRemoteDocument(context, jwks_uri, toKeys, REFETCH_MS);
      return freshKeys(header, token);
    }
  };
}

/** Checks a `private_key_jwt` assertion (RFC 7523, section 3), and spends it. */
export async function verifyClientAssertion(
  context: EndpointContext,
  client: Client,
  assertion: string,
): Promise<void> {
  const base = issuerBase(context.config);
  const audience = [base, `${base}/`, `${base}/token`, `${base}/oauth/token`, `${base}/${context.event.endpoint}`];
  const refuse = (cause: string): OauthError => new OauthError("invalid_client", `client_assertion rejected: ${cause}`);
  const checks = { issuer: client.id, subject: client.id, audience, algorithms: PUBLIC_KEY_ALGORITHMS };
  const findKey: JWTVerifyGetKey = (header, token) => keysOf(context, client)(header, token);
  const { jti, exp } = await verifyJwt(assertion, findKey, checks).catch((fault) => {
    throw fault instanceof OauthError ? fault : refuse(fault.message);
  });
  if (typeof jti !== "string") throw refuse("it has no jti");
  if (exp * 1000 > Date.now() + MAX_LIFETIME_MS) throw refuse("it must expire within an hour");
  // Only a pre-registered client gets a token for an assertion alone. Any stranger can be one of the others.
  if (client.kind !== "configured") await throttle(context, "assertions");
  const ids = client.kind === "configured" ? context.store.spent : context.store.oneTime;
  if (!(await ids.put(JSON.stringify(["assertion", client.id, jti]), true, exp * 1000))) {
    throw refuse("it has been used before");
  }
}
