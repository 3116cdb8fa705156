import { createCipheriv, createDecipheriv, createHmac, hash, randomBytes } from "node:crypto";

/** Secrets are stored and compared as digests, so neither the store nor the time of a lookup gives one away. */
export function digest(secret: string): string {
  return hash("sha256", secret, "base64url");
}

export function randomSecret(bytes = 32): string {
  return randomBytes(bytes).toString("base64url");
}

/** A key for one purpose, from a secret that may serve others. */
export function deriveKey(secret: string | Buffer, purpose: string): Buffer {
  return createHmac("sha256", secret).update(`mcp-authz ${purpose}`).digest();
}

const IV_BYTES = 12;
const TAG_BYTES = 16;

/** Encrypts a value, so that whoever keeps it can neither read nor change it. */
export function seal(key: Buffer, value: unknown): string {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv("aes-256-gcm", key, iv);
  const content = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
  return Buffer.concat([iv, cipher.getAuthTag(), content]).toString("base64url");
}

/** The value, or nothing if the text was not sealed with this key. */
export function unseal<T>(key: Buffer, text: string): T | undefined {
  const bytes = Buffer.from(text, "base64url");
  try {
    const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, IV_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
    const content = decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES));
    return JSON.parse(Buffer.concat([content, decipher.final()]).toString());
  } catch {
    return undefined;
  }
}
