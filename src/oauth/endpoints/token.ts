import { type GRANT_TYPES, JWT_BEARER, TOKEN_EXCHANGE } from "../../config/schema/oauth.js";
import type { TokenResponse } from "../access-token.js";
import { authenticateClient } from "../clients/authenticate.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { authorizationCode } from "../grants/authorization-code.js";
import { clientCredentials } from "../grants/client-credentials.js";
import { idJag } from "../grants/id-jag.js";
import { refreshToken } from "../grants/refresh-token.js";
import { tokenExchange } from "../grants/token-exchange.js";

type GrantType = (typeof GRANT_TYPES)[number];

const GRANTS: Readonly<Record<GrantType, (context: EndpointContext, client: Client) => Promise<TokenResponse>>> = {
  authorization_code: authorizationCode,
  refresh_token: refreshToken,
  client_credentials: clientCredentials,
  [TOKEN_EXCHANGE]: tokenExchange,
  [JWT_BEARER]: idJag,
};

export async function token(context: EndpointContext): Promise<void> {
  const type = context.params.require("grant_type");
  if (!Object.hasOwn(GRANTS, type)) throw new OauthError("unsupported_grant_type", `${type} is not supported`);
  context.event.grantType = type;
  const client = await authenticateClient(context);
  if (!client.grant_types.includes(type)) throw new OauthError("unauthorized_client", `the client may not use ${type}`);
  context.response.json(await GRANTS[type as GrantType](context, client));
}
