import type { TokenIssuer } from "../aggregator/credentials/token-issuer.js";

const load = () => import("../oauth/backend-tokens.js");

/** The built-in authorization server as the aggregator uses it. Its code is loaded when a backend first needs it. */
export const tokenIssuer: TokenIssuer = {
  signAssertion: async (access, claims, typ) => (await load()).signAssertion(access, claims, typ),
  exchangeToken: async (access, auth, resource) => (await load()).exchangeToken(access, auth, resource),
  providerToken: async (access, tokenUrl) => (await load()).providerToken(access, tokenUrl),
};
