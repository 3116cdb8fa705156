import { formatPath } from "../../config/problems.js";
import { type ClientMetadata, clientMetadata, JWT_BEARER } from "../../config/schema/oauth.js";
import type { Registration } from "../../store/clients.js";
import { OauthError } from "../errors.js";

/** The grants that a client can have without the operator's say. */
const USUAL_GRANTS = ["authorization_code", "refresh_token"];
const OPEN_GRANTS = [...USUAL_GRANTS, JWT_BEARER];
const MAX_NAME = 100;

export function parseMetadata(value: unknown): ClientMetadata {
  const { data, error } = clientMetadata.safeParse(value);
  if (data) return data;
  const { path = [], message } = error.issues[0] ?? {};
  const code = path[0] === "redirect_uris" ? "invalid_redirect_uri" : "invalid_client_metadata";
  throw new OauthError(code, `${formatPath(path) || "the metadata"}: ${message}`);
}

function displayName(name: ClientMetadata["client_name"]): string | undefined {
  const printable = name?.replace(/\p{Cc}/gu, " ").trim();
  return printable?.slice(0, MAX_NAME).toWellFormed() || undefined;
}

/** What is kept of the metadata that a client gives. Grants that it cannot have are dropped, not refused. */
export function acceptMetadata(metadata: ClientMetadata, usesKeys: boolean): Registration {
  const { client_name, redirect_uris, grant_types, jwks, jwks_uri } = metadata;
  const grants = grant_types?.length ? OPEN_GRANTS.filter((type) => grant_types.includes(type)) : USUAL_GRANTS;
  if (!grants.includes("authorization_code")) {
    throw new OauthError("invalid_client_metadata", "grant_types must include authorization_code");
  }
  if (usesKeys && !jwks && !jwks_uri?.startsWith("https://")) {
    throw new OauthError("invalid_client_metadata", "private_key_jwt needs jwks, or an https jwks_uri");
  }
  const registration = { client_name: displayName(client_name), redirect_uris, grant_types: grants };
  if (!usesKeys) return registration;
  return jwks ? { ...registration, jwks } : { ...registration, jwks_uri: jwks_uri ?? undefined };
}
