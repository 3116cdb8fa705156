import type { Request, Response } from "express";

/** Cookies that no script and no other site can read. Under https, `__Host-` keeps sibling hosts from setting them. */
export class Cookies {
  readonly #request: Request;
  readonly #response: Response;
  readonly #secure: boolean;

  constructor(request: Request, response: Response, siteUrl: string) {
    this.#request = request;
    this.#response = response;
    this.#secure = /^https:/i.test(siteUrl);
  }

  #fullName(name: string): string {
    return `${this.#secure ? "__Host-" : ""}mcp-authz-${name}`;
  }

  get(name: string): string | undefined {
    const start = `${this.#fullName(name)}=`;
    const pairs = (this.#request.headers.cookie ?? "").split(/;\s*/);
    return pairs.find((pair) => pair.startsWith(start))?.slice(start.length) || undefined;
  }

  /** With 0 seconds, removes it. */
  set(name: string, value: string, seconds: number): void {
    const options = { httpOnly: true, secure: this.#secure, sameSite: "lax", maxAge: seconds * 1000 } as const;
    this.#response.cookie(this.#fullName(name), value, options);
  }
}
