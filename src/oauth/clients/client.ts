import { digest } from "../../base/secrets.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import type { Registration } from "../../store/clients.js";

export type ClientEntry = OauthAsConfig["clients"][number];

export interface Client extends Registration {
  readonly id: string;
  readonly kind: "configured" | "registered" | "document";
  /** Whether it may come with no proof of who it is. */
  readonly public: boolean;
  /** What the operator wrote of a pre-registered client. */
  readonly entry?: ClientEntry | undefined;
}

export function registeredClient(id: string, registration: Registration): Client {
  const { secret_digest, jwks, jwks_uri } = registration;
  return { ...registration, id, kind: "registered", public: !secret_digest && !jwks && !jwks_uri };
}

export function configuredClient(entry: ClientEntry): Client {
  const registration = {
    client_name: entry.clientName,
    redirect_uris: entry.redirectUris,
    grant_types: entry.grantTypes,
    secret_digest: entry.clientSecret && digest(entry.clientSecret),
    jwks: entry.jwks,
  };
  return { ...registeredClient(entry.clientId, registration), kind: "configured", entry };
}
