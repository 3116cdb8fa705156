import type { Fields } from "../jsonrpc/inspect.js";
import { describeFetchFault, readJsonObject } from "./fetch-json.js";

const TIMEOUT_MS = 5000;
const MAX_BYTES = 1024 * 1024;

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

  constructor(url: string, status: number, { error, error_description }: Fields) {
    super(`${url}: status ${status} ${[error, error_description].filter(Boolean).join(": ")}`.slice(0, 500).trim());
    this.isFinal = status < 500 && (error === "invalid_grant" || error === "invalid_client");
  }
}

/** Posts a form to an OAuth endpoint, as a client. Empty fields are left out. */
export async function postAsClient(
  url: string,
  client: ClientSecret,
  fields: Record<string, string | undefined>,
): Promise<Fields> {
  const { clientId, clientSecret, secretInBody } = client;
  const useBasic = clientSecret !== undefined && !secretInBody;
  const all = useBasic ? fields : { ...fields, client_id: clientId, client_secret: clientSecret };
  const body = new URLSearchParams(Object.entries(all).filter((pair): pair is [string, string] => Boolean(pair[1])));
  const headers = new Headers({ accept: "application/json" });
  if (useBasic)
    headers.set("authorization", `Basic ${btoa([clientId, clientSecret].map(encodeURIComponent).join(":"))}`);
  const response = await fetch(url, {
    method: "POST",
    headers,
    body,
    redirect: "manual",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((fault) => Promise.reject(describeFetchFault(url, fault)));
  const answer = await readJsonObject(response.body ?? [], MAX_BYTES).catch(() => undefined);
  if (response.status !== 200 || !answer) throw new TokenRefused(url, response.status, answer ?? {});
  return answer;
}

export async function requestToken(
  url: string,
  client: ClientSecret,
  fields: Record<string, string | undefined>,
): Promise<Fields> {
  const answer = await postAsClient(url, client, fields);
  if (typeof answer.access_token !== "string" || !/^[!-~]+$/.test(answer.access_token))
    throw new TokenRefused(url, 200, answer);
  return answer;
}
