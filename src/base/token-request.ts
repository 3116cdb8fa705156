import { describeFetchFault, readText } from "./fetch-json.js";
import { isJsonObject, type JsonObject } from "./json.js";
import { type OutboundOptions, type OutboundResponse, outboundRequest, type Send } from "./outbound.js";

const TIMEOUT_MS = 5000;
const MAX_BYTES = 1024 * 1024;
const MAX_REDIRECTS = 3;

/** The last two are GitHub's and Slack's words for the first. */
const FINAL_ERRORS: readonly unknown[] = [
  "invalid_grant",
  "invalid_client",
  "bad_refresh_token",
  "invalid_refresh_token",
];

type Form = Record<string, string | undefined>;

/** This server as another one's client. */
export interface ClientSecret {
  readonly clientId: string;
  readonly clientSecret?: string | undefined;
  readonly secretInBody?: boolean | undefined;
}

/** An OAuth endpoint answered with an error. */
export class TokenRefused extends Error {
  /** Whether the grant has ended, so that trying again is of no use. */
  readonly isFinal: boolean;
  /** Whether it is the client that was refused, and the grant may be untouched. */
  readonly isAboutClient: boolean;
  readonly status: number;
  /** The answer's `error`, if it has the form of a code. */
  readonly code: string | undefined;
  /** The message without the server's description, which may quote what the server was sent. */
  readonly summary: string;

  constructor(url: string, status: number, { error, error_description }: JsonObject) {
    super(`${url}: status ${status} ${[error, error_description].filter(Boolean).join(": ")}`.slice(0, 500).trim());
    this.status = status;
    this.code = typeof error === "string" && /^[a-z_]{1,40}$/.test(error) ? error : undefined;
    this.summary = `${url}: status ${status} ${this.code ?? ""}`.trim();
    this.isFinal = status < 500 && FINAL_ERRORS.includes(error);
    this.isAboutClient = error === "invalid_client" || (status === 401 && !this.isFinal);
  }
}

export function parseJsonObject(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isJsonObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Some providers write every field that they know of, and give those that they do not use a null or an empty text. */
export function withoutBlanks(fields: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null && value !== ""));
}

/** What is posted may be secret, so it follows a redirect only within the origin that it was meant for. */
function redirectWithinOrigin(from: URL, { statusCode, headers: { location } }: OutboundResponse): URL | undefined {
  if (statusCode !== 307 && statusCode !== 308) return undefined;
  if (typeof location !== "string" || !URL.canParse(location, from.href)) return undefined;
  const to = new URL(location, from);
  return to.origin === from.origin ? to : undefined;
}

/** Posts to an OAuth endpoint, bounded in time and size. */
export async function post(
  url: string,
  headers: Record<string, string>,
  body: string,
  send: Send = outboundRequest,
): Promise<{ status: number; text: string }> {
  const options: OutboundOptions = {
    method: "POST",
    headers: { accept: "application/json", "user-agent": "mcp-authz", ...headers },
    body,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  };
  try {
    let target = new URL(url);
    for (let redirects = 0; ; redirects++) {
      const response = await send(target, options);
      const text = await readText(response.body, MAX_BYTES).catch(() => "");
      const next = redirects < MAX_REDIRECTS && redirectWithinOrigin(target, response);
      if (!next) return { status: response.statusCode, text };
      target = next;
    }
  } catch (fault) {
    throw describeFetchFault(url, fault as Error);
  }
}

/** Empty fields are left out. */
export function postForm(url: string, client: ClientSecret, fields: Form, send?: Send): ReturnType<typeof post> {
  const { clientId, clientSecret, secretInBody } = client;
  const useBasic = clientSecret !== undefined && !secretInBody;
  const all = useBasic ? fields : { ...fields, client_id: clientId, client_secret: clientSecret };
  const body = new URLSearchParams(Object.entries(all).filter((pair): pair is [string, string] => Boolean(pair[1])));
  const headers: Record<string, string> = { "content-type": "application/x-www-form-urlencoded" };
  if (useBasic) headers.authorization = `Basic ${btoa([clientId, clientSecret].map(encodeURIComponent).join(":"))}`;
  return post(url, headers, body.toString(), send);
}

/** Posts a form to an OAuth endpoint, as a client. The answer must be JSON. */
export async function postAsClient(url: string, client: ClientSecret, fields: Form): Promise<JsonObject> {
  const { status, text } = await postForm(url, client, fields);
  const answer = parseJsonObject(text);
  if (status !== 200 || !answer) throw new TokenRefused(url, status, answer ?? {});
  return answer;
}

export interface TokenAnswer {
  readonly access_token: string;
  readonly refresh_token: string | undefined;
  /** In seconds. Absent where the provider gave no positive number. */
  readonly expires_in: number | undefined;
}

/** The answer may be JSON or, as GitHub's can be, a form. Its `token_type` is not read: providers spell it freely. */
export async function requestToken(url: string, client: ClientSecret, fields: Form, send?: Send): Promise<TokenAnswer> {
  const { status, text } = await postForm(url, client, fields, send);
  const answer = withoutBlanks(parseJsonObject(text) ?? Object.fromEntries(new URLSearchParams(text.trim())));
  const { access_token, refresh_token } = answer;
  if (status >= 300 || typeof access_token !== "string" || !/^[!-~]+$/.test(access_token)) {
    throw new TokenRefused(url, status, answer);
  }
  const seconds = Number(answer.expires_in);
  return {
    access_token,
    refresh_token: typeof refresh_token === "string" ? refresh_token : undefined,
    expires_in: Number.isFinite(seconds) && seconds > 0 ? seconds : undefined,
  };
}
