import type { Decision, Header, HttpRequest } from "../decision/types.js";
import { describeDecision } from "../telemetry/record.js";

interface HeaderValue {
  key?: string;
  value?: string;
  rawValue?: Buffer;
}

export interface CheckRequest {
  attributes?: {
    source?: { address?: { socketAddress?: { address?: string } } };
    request?: {
      http?: {
        method?: string;
        scheme?: string;
        host?: string;
        path?: string;
        size?: number;
        headers?: Record<string, string>;
        headerMap?: { headers?: HeaderValue[] };
        body?: Buffer;
        rawBody?: Buffer;
      };
    };
  };
}

const NO_BYTES = Buffer.alloc(0);
const EXTENTS = new Map<string | undefined, "whole" | "partial">([
  ["false", "whole"],
  ["true", "partial"],
]);

export function fromCheckRequest({ attributes }: CheckRequest): HttpRequest {
  const http = attributes?.request?.http ?? {};
  const headers = new Map<string, string>();
  const add = (key: string, value: string): void => {
    const name = key.toLowerCase();
    const earlier = headers.get(name);
    headers.set(name, earlier === undefined ? value : `${earlier},${value}`);
  };
  for (const key in http.headers) add(key, http.headers[key] ?? "");
  for (const { key = "", value = "", rawValue } of http.headerMap?.headers ?? []) {
    add(key, rawValue?.length ? rawValue.toString() : value);
  }
  const lossy = !http.rawBody?.length;
  return {
    method: http.method ?? "",
    // Where TLS ends in front of Envoy, only this header knows. It shapes links, never a decision.
    scheme: headers.get("x-forwarded-proto") ?? http.scheme ?? "http",
    host: http.host ?? "",
    path: http.path ?? "",
    headers,
    body: {
      bytes: (lossy ? http.body : http.rawBody) ?? NO_BYTES,
      extent: EXTENTS.get(headers.get("x-envoy-auth-partial-body")) ?? "unstated",
      size: http.size ?? 0,
      lossy,
    },
    peer: attributes?.source?.address?.socketAddress?.address ?? "",
  };
}

const OVERWRITE_IF_EXISTS_OR_ADD = 2;

/** Envoy 1.37.0 reads `append_action` and other releases read `append`; with either left out, one of them appends. */
function overwrite([key, value]: Header): object {
  return {
    header: { key, value },
    append: { value: false },
    appendAction: OVERWRITE_IF_EXISTS_OR_ADD,
    keepEmptyValue: true,
  };
}

function dynamicMetadata(decision: Decision): object {
  const fields: Record<string, { stringValue: string }> = {};
  const description = describeDecision(decision);
  for (const key in description) {
    // Envoy fails the whole call on a string that is not UTF-8, which is what half of a surrogate pair becomes.
    const stringValue = description[key]?.toWellFormed();
    if (stringValue !== undefined) fields[key] = { stringValue };
  }
  return { fields };
}

export function toCheckResponse(decision: Decision): object {
  if (decision.allowed) {
    return {
      status: { code: 0 },
      okResponse: {
        headers: decision.setHeaders.map(overwrite),
        headersToRemove: decision.removeHeaders,
        responseHeadersToAdd: decision.responseHeaders.map(overwrite),
      },
      dynamicMetadata: dynamicMetadata(decision),
    };
  }
  return {
    status: { code: decision.grpcCode, message: decision.reason },
    deniedResponse: {
      status: { code: decision.status },
      headers: decision.headers.map(overwrite),
      body: decision.body,
    },
    dynamicMetadata: dynamicMetadata(decision),
  };
}
