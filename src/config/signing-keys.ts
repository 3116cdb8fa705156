import { createPrivateKey, type KeyObject } from "node:crypto";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { error, type Problem } from "./problems.js";
import type { OauthAsConfig } from "./schema/oauth.js";

const CURVES: Readonly<Record<string, string>> = { prime256v1: "ES256", secp384r1: "ES384", secp521r1: "ES512" };

export function algorithmOf({ asymmetricKeyType: type, asymmetricKeyDetails: details }: KeyObject): string | undefined {
  if (type === "rsa") return (details?.modulusLength ?? 0) >= 2048 ? "RS256" : undefined;
  return type === "ed25519" ? "EdDSA" : CURVES[details?.namedCurve ?? ""];
}

function parseKey(text: string): KeyObject {
  try {
    return createPrivateKey(
      text.trim().startsWith("{") ? { key: JSON.parse(text.trim()), format: "jwk" } : text.trim(),
    );
  } catch {
    throw new Error("is not an unencrypted private key, in PEM or as a JWK");
  }
}

function readKeyFile(file: string): string {
  try {
    return readFileSync(file, "utf8");
  } catch (fault) {
    // The name is not shown: it may be a key that was pasted without its PEM lines.
    throw new Error(`is neither a key nor a file that can be read (${(fault as NodeJS.ErrnoException).code})`);
  }
}

const isKeyItself = (entry: string): boolean => /^\s*(\{|-----)/.test(entry);

const KEY_LISTS = ["signingKeys", "previousSigningKeys"] as const;

export function signingKeyFiles(config: OauthAsConfig, folder: string): string[] {
  const entries = KEY_LISTS.flatMap((list) => config[list]);
  return entries.filter((entry) => !isKeyItself(entry)).map((entry) => resolve(folder, entry));
}

/** Replaces each private key's entry with the key itself, in PEM. A relative file name starts at `folder`. */
export function inlineSigningKeys(config: OauthAsConfig, folder: string): Problem[] {
  return KEY_LISTS.flatMap((list) =>
    config[list].flatMap((entry, index) => {
      try {
        const key = parseKey(isKeyItself(entry) ? entry : readKeyFile(resolve(folder, entry)));
        if (!algorithmOf(key)) throw new Error("must be RSA of at least 2048 bits, P-256, P-384, P-521 or Ed25519");
        config[list][index] = key.export({ type: "pkcs8", format: "pem" }).toString();
        return [];
      } catch (fault) {
        return [error(["serverAuth", "oauthAs", list, index], (fault as Error).message)];
      }
    }),
  );
}
