import { unescape as percentDecode } from "node:querystring";
import { digest } from "../../base/secrets.js";
import { claimedIssuer } from "../../identity/claims.js";
import { type EndpointContext, throttle } from "../context.js";
import { OauthError } from "../errors.js";
import type { Client } from "./client.js";
import { CLIENT_ASSERTION_TYPE, verifyClientAssertion } from "./client-assertion.js";
import { findClient } from "./find-client.js";

export const AUTH_METHODS = ["none", "client_secret_basic", "client_secret_post", "private_key_jwt"];

const formDecode = (text: string): string => percentDecode(text.replaceAll("+", " "));

/** RFC 6749 has both halves form-encoded, and many clients send them as they are; so a secret has two readings. */
function readBasic(header = ""): { id?: string; secrets: string[] } {
  const encoded = /^basic +(\S+)$/i.exec(header)?.[1];
  const decoded = Buffer.from(encoded ?? "", "base64").toString();
  const [, id, secret] = /^([^:\p{Cc}]+):(.*)$/su.exec(decoded) ?? [];
  return { id: id && formDecode(id), secrets: secret ? [secret, formDecode(secret)] : [] };
}

/** The client that is calling, once it has given the proof that its kind needs. */
export async function authenticateClient(context: EndpointContext): Promise<Client> {
  const { params, request } = context;
  const basic = readBasic(request.headers.authorization);
  const assertion = params.get("client_assertion");
  const claimed = [params.get("client_id"), basic.id, assertion && claimedIssuer(assertion)];
  const [id, other] = new Set(claimed.filter((value) => typeof value === "string"));
  if (id === undefined || other !== undefined || /\p{Cc}/u.test(id)) {
    throw new OauthError("invalid_client", "the request must name exactly one client");
  }
  const client = await findClient(context, id);
  if (assertion !== undefined) {
    if (params.get("client_assertion_type") !== CLIENT_ASSERTION_TYPE) {
      throw new OauthError("invalid_client", `client_assertion_type must be ${CLIENT_ASSERTION_TYPE}`);
    }
    await verifyClientAssertion(context, client, assertion);
  } else if (!client.public) {
    const secrets = [...basic.secrets, ...params.all("client_secret").slice(0, 1)];
    if (!secrets.some((secret) => digest(secret) === client.secret_digest)) {
      await throttle(context, "wrong secrets");
      throw new OauthError("invalid_client", "client authentication failed");
    }
  }
  return client;
}
