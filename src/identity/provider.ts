import { hash } from "node:crypto";
import type { Eventually } from "./eventually.js";

/** An authenticated caller. The principal is `issuer` and `subject` together. */
export interface Identity {
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  readonly roles: readonly string[];
  /** Absent where the credential has no scopes by nature. */
  readonly scopes?: readonly string[] | undefined;
}

export function principalOf({ issuer, subject }: Identity): string {
  return JSON.stringify([issuer, subject]);
}

export type RefusalReason =
  | "missing_credential"
  | "invalid_token"
  | "token_expired"
  | "wrong_audience"
  | "untrusted_source"
  | "repeated_header"
  | "issuer_unavailable";

export interface Refusal {
  readonly provider: string;
  readonly reason: RefusalReason;
  /** Shown to the client. */
  readonly message: string;
}

export const isRefusal = (outcome: Identity | Refusal): outcome is Refusal => "reason" in outcome;

/** What a request offers as proof of its caller. */
export class Presented {
  readonly headers: ReadonlyMap<string, string>;
  readonly peer: string;
  readonly token: string | undefined;

  constructor(headers: ReadonlyMap<string, string>, peer: string) {
    this.headers = headers;
    this.peer = peer;
    const authorization = headers.get("authorization") ?? "";
    this.token = (/^bearer /i.test(authorization) && authorization.slice(7).trim()) || undefined;
  }
}

/** Tokens are looked up by digest, so the time that a lookup takes says nothing about any stored token. */
export function digest(secret: string): string {
  return hash("sha256", secret, "base64url");
}

/** One kind of credential. */
export interface Provider {
  authenticate(presented: Presented): Eventually<Identity | Refusal>;
}
