import { isObject } from "../jsonrpc/field-reader.js";
import { OauthError } from "./errors.js";

const MAX_BODY_BYTES = 64 * 1024;

export function parseJsonBody(body: Buffer): unknown {
  if (body.length > MAX_BODY_BYTES) throw new OauthError("invalid_request", "the body is too large", { status: 413 });
  try {
    return JSON.parse(new TextDecoder().decode(body));
  } catch {
    throw new OauthError("invalid_request", "the body is not valid JSON");
  }
}

/** A request's parameters. One that is empty counts as absent (RFC 6749, section 3.1). */
export class Params {
  readonly #values: URLSearchParams;

  constructor(values: URLSearchParams) {
    this.#values = values;
  }

  static ofQuery(url: string): Params {
    return new Params(new URLSearchParams(/\?(.*)/s.exec(url)?.[1]));
  }

  /** A form, or the JSON object that some clients send in its place. */
  static ofBody(body: Buffer, contentType = ""): Params {
    if (body.length <= MAX_BODY_BYTES && !/^application\/json/i.test(contentType)) {
      return new Params(new URLSearchParams(body.toString()));
    }
    const value = parseJsonBody(body);
    const pairs = Object.entries(isObject(value) ? value : {}).flatMap(([name, values]) =>
      [values].flat().flatMap((item): [string, string][] => (typeof item === "string" ? [[name, item]] : [])),
    );
    return new Params(new URLSearchParams(pairs));
  }

  all(name: string): string[] {
    const values = [...new Set(this.#values.getAll(name))].filter((value) => value !== "");
    if (values.some((value) => /\p{Cc}/u.test(value))) {
      throw new OauthError("invalid_request", `${name} contains a control character`);
    }
    return values;
  }

  get(name: string): string | undefined {
    const [value, other] = this.all(name);
    if (other !== undefined) throw new OauthError("invalid_request", `${name} is given more than once`);
    return value;
  }

  require(name: string): string {
    const value = this.get(name);
    if (value === undefined) throw new OauthError("invalid_request", `${name} is required`);
    return value;
  }

  /** The members of a space-separated list. */
  words(name: string): string[] {
    return [...new Set(this.get(name)?.split(" "))].filter((word) => word !== "");
  }
}
