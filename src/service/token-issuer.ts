import type { Access } from "../aggregator/access.js";
import type { TokenIssuer } from "../aggregator/credentials/token-issuer.js";
import { type Issuer, issuerOf } from "../oauth/context.js";

const load = () => import("../oauth/backend-tokens.js");
const loadAccounts = () => import("../oauth/accounts/tokens.js");

/** Accounts need the console, and so the authorization server. */
const issuerFor = ({ snapshot }: Access): Issuer => issuerOf(snapshot) as Issuer;

/** The built-in authorization server as the aggregator uses it. Its code is loaded when a backend first needs it. */
export const tokenIssuer: TokenIssuer = {
  accountToken: async (access, place, rejected) =>
    (await loadAccounts()).accountToken(issuerFor(access), place, rejected),
  noteMissingScopes: async (access, place, scopes) =>
    (await loadAccounts()).noteMissingScopes(issuerFor(access), place, scopes),
  signAssertion: async (access, claims, typ) => (await load()).signAssertion(access, claims, typ),
  exchangeToken: async (access, auth, resource) => (await load()).exchangeToken(access, auth, resource),
  providerToken: async (access, tokenUrl) => (await load()).providerToken(access, tokenUrl),
};
