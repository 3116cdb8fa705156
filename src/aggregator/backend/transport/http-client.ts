import type { CookieJar } from "tough-cookie";
import { isLoopbackHost } from "../../../base/hosts.js";
import { lazyRequire } from "../../../base/lazy-require.js";
import type { ResponseBody } from "../../../base/outbound/exchange.js";
import { outboundExchange } from "../../../base/outbound.js";
import { PRODUCT } from "../../../base/product.js";
import type { BackendCredential } from "../../credentials/credential.js";
import type { NoCredential } from "../../credentials/no-credential.js";
import { BackendFault, NetworkFault } from "../faults.js";
import { decompressed } from "./decompress.js";

const toughCookie = lazyRequire<typeof import("tough-cookie")>("tough-cookie");

export interface BackendHttpRequest {
  readonly method: "GET" | "POST" | "DELETE";
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string;
  readonly signal: AbortSignal;
  readonly onSend?: (() => void) | undefined;
}

export interface HttpResponse {
  readonly status: number;
  /** Where it came from, after redirects. */
  readonly url: URL;
  readonly body: ResponseBody;
  header(name: string): string | undefined;
}

const MAX_REDIRECTS = 5;
const MAX_COOKIES = 50;
const DISCARD_WAIT_MS = 1000;
const USER_AGENT = `${PRODUCT.name}/${PRODUCT.version}`;

/** Ends a response that is not to be read. A short one is read all the same, which keeps its connection for reuse. */
export function discard({ body }: Pick<HttpResponse, "body">): void {
  const timer = setTimeout(() => body.destroy(), DISCARD_WAIT_MS).unref();
  const done = (): void => clearTimeout(timer);
  body.read(() => undefined).then(done, done);
}

/** A credential stays with the origin that it is for, or goes on to https on the same host. */
function mayCarryCredential(home: URL, target: URL): boolean {
  const isUpgrade = home.protocol === "http:" && target.protocol === "https:" && target.hostname === home.hostname;
  return target.origin === home.origin || isUpgrade;
}

function redirectOf({ method, url }: BackendHttpRequest, response: HttpResponse): URL | undefined {
  const { status } = response;
  // The other statuses would turn a POST into a GET.
  const keepsMethod = status === 307 || status === 308 || (method === "GET" && status >= 301 && status <= 303);
  const location = keepsMethod ? response.header("location") : undefined;
  return location === undefined ? undefined : new URL(location, url);
}

/** As in a browser, loopback counts as secure, and gets the cookies that are marked so. */
function cookieUrl({ href, hostname }: URL): string {
  return isLoopbackHost(hostname) ? href.replace(/^http:/, "https:") : href;
}

/**
 * The HTTP requests of one connection to a backend. They carry its own headers, credential and cookies, and nothing of
 * a client's request.
 */
export class BackendHttp {
  readonly url: URL;
  /** A load balancer keeps a session on one replica by a cookie. With no session, one would only link users. */
  keepsCookies = true;
  readonly #credential: BackendCredential;
  #jar: CookieJar | undefined;
  readonly #cookieNames = new Set<string>();

  constructor(url: string, credential: BackendCredential) {
    this.url = new URL(url);
    this.#credential = credential;
    if (this.url.username || this.url.password) {
      throw new Error("its URL has a user name; put the credential in its headers");
    }
  }

  /** What a final 401 means. */
  get refusal(): NoCredential {
    return this.#credential.refusal;
  }

  async send(request: BackendHttpRequest): Promise<HttpResponse> {
    const response = await this.#sendWithToken(request);
    if (response.status !== 403 || request.method !== "POST") return response;
    const refusal = await this.#credential.scopeRefusal(response.header("www-authenticate")).catch(() => undefined);
    if (!refusal) return response;
    discard(response);
    throw refusal;
  }

  async #sendWithToken(request: BackendHttpRequest): Promise<HttpResponse> {
    const token = await this.#credential.token();
    const response = await this.#follow(request, token);
    if (response.status !== 401 || token === undefined) return response;
    // A request that is refused with 401 has not run, so it can be sent again.
    const renewed = await this.#credential.token(token).catch((fault) => {
      discard(response);
      throw fault;
    });
    if (renewed === undefined || renewed === token) return response;
    discard(response);
    return this.#follow(request, renewed);
  }

  async #follow(first: BackendHttpRequest, token: string | undefined): Promise<HttpResponse> {
    let request = first;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const response = await this.#sendOnce(request, token);
      const url = redirectOf(request, response);
      if (!url) return response;
      discard(response);
      request = { ...request, url };
    }
    throw new BackendFault(`more than ${MAX_REDIRECTS} redirects`, "did not answer: it redirects without end");
  }

  async #sendOnce(
    { method, url, headers, body, signal, onSend }: BackendHttpRequest,
    token: string | undefined,
  ): Promise<HttpResponse> {
    const own = mayCarryCredential(this.url, url) ? this.#credential.headers(token) : {};
    const all: Record<string, string> = { "user-agent": USER_AGENT, ...own, ...headers };
    const cookies = this.keepsCookies ? this.#jar?.getCookieStringSync(cookieUrl(url)) : undefined;
    if (cookies) all.cookie = all.cookie ? `${all.cookie}; ${cookies}` : cookies;
    const reply = await outboundExchange(url, { method, headers: all, body, signal, onSend }).catch((cause) => {
      throw new NetworkFault(cause);
    });
    const header = (name: string): string | undefined => {
      const value = reply.headers[name];
      return Array.isArray(value) ? value[0] : value;
    };
    const newCookies = reply.headers["set-cookie"];
    if (newCookies && this.keepsCookies) this.#store([newCookies].flat(), url);
    return { status: reply.status, url, header, body: decompressed(reply.body, header("content-encoding")) };
  }

  #store(cookies: readonly string[], url: URL): void {
    for (const cookie of cookies) {
      const name = cookie.slice(0, cookie.indexOf("="));
      if (!this.#cookieNames.has(name) && this.#cookieNames.size >= MAX_COOKIES) continue;
      this.#cookieNames.add(name);
      this.#jar ??= new (toughCookie().CookieJar)();
      this.#jar.setCookieSync(cookie, cookieUrl(url), { ignoreError: true });
    }
  }
}
