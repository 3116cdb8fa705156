import type { Request, Response } from "express";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { Snapshot } from "../decision/snapshot.js";
import type { OwnTokens } from "../identity/own-tokens.js";
import type { Identity } from "../identity/provider.js";
import type { Store } from "../store/store.js";
import type { TokenEvent } from "../telemetry/log-fields.js";
import type { DocumentCache } from "./clients/document-cache.js";
import { OauthError } from "./errors.js";
import type { Params } from "./params.js";

/** The authorization server under one configuration. */
export interface Issuer {
  readonly snapshot: Snapshot;
  readonly config: OauthAsConfig;
  readonly tokens: OwnTokens;
  readonly store: Store;
}

export function issuerOf(snapshot: Snapshot): Issuer | undefined {
  const tokens = snapshot.ownTokens;
  return tokens && { snapshot, tokens, config: tokens.config, store: tokens.store };
}

/** One request to an endpoint, with all that is needed to answer it. */
export interface EndpointContext extends Issuer {
  readonly request: Request;
  readonly response: Response;
  readonly body: Buffer;
  readonly params: Params;
  readonly peer: string;
  /** The user whom a trusted proxy named. */
  readonly proxied: Identity | undefined;
  /** The server whose callback or client document is asked for. */
  readonly accountServer: string | undefined;
  readonly documents: DocumentCache;
  /** What the endpoint has learned so far, for the operator's record. */
  readonly event: TokenEvent;
}

/** Counts one of the things that a stranger can make this server do, and throws when the peer has done too many. */
export async function throttle({ snapshot, config, peer, request }: EndpointContext, what: string): Promise<void> {
  const address = snapshot.remoteAddressOf(peer, request.get("x-forwarded-for")).peer;
  const quota = { key: `${what} ${address}`, limit: config.registration.perMinute, seconds: 60 };
  const retryAfter = await snapshot.counters.take(quota);
  if (retryAfter > 0) throw new OauthError("too_many_requests", `too many ${what} from this address`, { retryAfter });
}
