import { createHmac, createPrivateKey, createPublicKey, createSecretKey, type KeyObject } from "node:crypto";
import type { JWTPayload } from "jose";
import { decodeProtectedHeader } from "jose/decode/protected_header";
import * as errors from "jose/errors";
import { SignJWT } from "jose/jwt/sign";
import { deriveKey, seal, unseal } from "../base/secrets.js";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import { algorithmOf } from "../config/signing-keys.js";
import { type Claims, verifyJwt } from "./verify-jwt.js";

interface Key {
  readonly kid: string;
  readonly alg: string;
  readonly material: string;
  readonly signing: KeyObject;
  readonly verifying: KeyObject;
}

const keyId = (material: string): string => deriveKey(material, "key id").toString("base64url", 0, 9);

function sharedKey(material: string): Key {
  const key = createSecretKey(Buffer.from(material));
  return { kid: keyId(material), alg: "HS256", material, signing: key, verifying: key };
}

function keyPair(material: string): Key {
  const signing = createPrivateKey(material);
  const alg = algorithmOf(signing) as string;
  return { kid: keyId(material), alg, material, signing, verifying: createPublicKey(signing) };
}

export const ID_JAG_TYPE = "oauth-id-jag+jwt";

/** RFC 9068, section 2.1. */
const JWT_ACCESS_TOKEN_TYPE = "at+jwt";

/** Some 35,000 years. JSON has no infinity. */
const FOREVER_SECONDS = 2 ** 40;

/** The authorization server's keys. The first one signs and seals; all of them verify and unseal, which is what lets them rotate. */
export class OwnKeys {
  readonly #issuer: string;
  readonly #keys: readonly [Key, ...Key[]];

  constructor({ issuerUrl, signingKeys, previousSigningKeys, jwtSecret, previousJwtSecrets }: OauthAsConfig) {
    const secrets = jwtSecret === undefined ? previousJwtSecrets : [jwtSecret, ...previousJwtSecrets];
    this.#issuer = issuerUrl;
    const keys = [...signingKeys.map(keyPair), ...secrets.map(sharedKey), ...previousSigningKeys.map(keyPair)];
    // A verifier refuses a key set that has one id twice.
    this.#keys = [...new Map(keys.map((key) => [key.kid, key])).values()] as [Key, ...Key[]];
  }

  get areSeveral(): boolean {
    return this.#keys.length > 1;
  }

  get #pairs(): Key[] {
    return this.#keys.filter(({ verifying }) => verifying.type === "public");
  }

  get jwks(): { keys: object[] } {
    return {
      keys: this.#pairs.map(({ kid, alg, verifying }) => ({
        ...verifying.export({ format: "jwk" }),
        kid,
        alg,
        use: "sig",
      })),
    };
  }

  /** Those of all key pairs, since another replica may sign with any of them. */
  get publicAlgorithms(): string[] {
    return [...new Set(this.#pairs.map(({ alg }) => alg))];
  }

  has(keyId: string): boolean {
    return this.#keys.some(({ kid }) => kid === keyId);
  }

  sign(claims: JWTPayload, typ = JWT_ACCESS_TOKEN_TYPE): Promise<string> {
    const [{ alg, kid, signing }] = this.#keys;
    return new SignJWT({ iss: this.#issuer, ...claims }).setProtectedHeader({ alg, kid, typ }).sign(signing);
  }

  /** The claims of an access token, which may have no `exp`. Throws as `verifyJwt` does. */
  async verify(token: string): Promise<Claims> {
    const header = decodeProtectedHeader(token);
    const candidates = this.#keys.filter(({ kid, alg }) => alg === header.alg && kid === (header.kid ?? kid));
    for (const { alg, verifying } of candidates) {
      try {
        return await verifyJwt(token, () => verifying, {
          issuer: this.#issuer,
          algorithms: [alg],
          requiredClaims: [],
          typ: JWT_ACCESS_TOKEN_TYPE,
        });
      } catch (fault) {
        if (!(fault instanceof errors.JWSSignatureVerificationFailed)) throw fault;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }

  /** Seals a value for a browser or the store to hold. */
  seal(purpose: string, value: unknown, seconds = FOREVER_SECONDS): string {
    return seal(deriveKey(this.#keys[0].material, purpose), { value, expiresAt: Date.now() + seconds * 1000 });
  }

  /** A keyed digest of a text under each key, the latest first. Unlike a plain one, it cannot be matched by guessing. */
  digests(purpose: string, text: string): string[] {
    return this.#keys.map(({ material }) =>
      createHmac("sha256", deriveKey(material, purpose)).update(text).digest("base64url"),
    );
  }

  isLatest(purpose: string, text: string): boolean {
    return unseal(deriveKey(this.#keys[0].material, purpose), text) !== undefined;
  }

  /** The text under the first key. Nothing if it is so already, or no key opens it. Only for what never expires. */
  reseal(purpose: string, text: string): string | undefined {
    const value = this.isLatest(purpose, text) ? undefined : this.unseal(purpose, text);
    return value === undefined ? undefined : this.seal(purpose, value);
  }

  unseal<T>(purpose: string, text: string | undefined): T | undefined {
    for (const { material } of this.#keys) {
      const sealed = unseal<{ value: T; expiresAt: number }>(deriveKey(material, purpose), text ?? "");
      if (sealed) return Date.now() < sealed.expiresAt ? sealed.value : undefined;
    }
    return undefined;
  }
}
