import type { JsonObject } from "../../base/json.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { FLAT_PAGE_KEYS } from "../../jsonrpc/methods.js";
import { fullName } from "../../policy/target.js";
import { readWireUri, wireUri } from "../../policy/wire-uri.js";
import type { Access } from "../access.js";
import { RpcError } from "../protocol/rpc.js";

/** The resource that a request names: as the client wrote it, and as the backend knows it. */
export interface RequestedUri {
  readonly wire: string;
  readonly uri: string;
}

const WEB_LINK = /^https?:\/\//i;

/** Writes one backend's URIs for a client, in the spelling of its request where that named a resource. */
export class ClientUris {
  readonly server: string;
  readonly #isPrefixed: boolean;
  readonly #requested: RequestedUri | undefined;

  constructor({ route }: Access, server: string, requested?: RequestedUri) {
    this.server = server;
    this.#isPrefixed = route.server === undefined;
    this.#requested = requested;
  }

  resource(uri: string): string {
    if (!this.#isPrefixed) return uri;
    const requested = this.#requested;
    if (requested?.uri === uri) return requested.wire;
    const usesFullNames = requested !== undefined && readWireUri(requested.wire) === undefined;
    return usesFullNames ? fullName(this.server, uri) : wireUri(this.server, uri);
  }

  /** A client fetches a web link by itself. */
  link(uri: string): string {
    return WEB_LINK.test(uri) ? uri : this.resource(uri);
  }

  /** An item, with the page of an MCP App that its `_meta` names. */
  withPage(item: JsonObject): JsonObject {
    if (!this.#isPrefixed || !isObject(item._meta)) return item;
    const meta: Record<string, unknown> = { ...item._meta };
    for (const key of FLAT_PAGE_KEYS) {
      const page = meta[key];
      if (typeof page === "string") meta[key] = wireUri(this.server, page);
    }
    if (isObject(meta.ui) && typeof meta.ui.resourceUri === "string") {
      meta.ui = { ...meta.ui, resourceUri: wireUri(this.server, meta.ui.resourceUri) };
    }
    return { ...item, _meta: meta };
  }

  /** A JSON-RPC error, with the resource that its `data` names. */
  error<Body extends { readonly data?: unknown }>(body: Body): Body {
    const { data } = body;
    if (!isObject(data) || typeof data.uri !== "string") return body;
    return { ...body, data: { ...data, uri: this.resource(data.uri) } };
  }

  /** What to throw in place of the fault of a request to the backend. */
  fault(fault: unknown): unknown {
    if (!(fault instanceof RpcError)) return fault;
    const body = this.error(fault.body);
    return body === fault.body ? fault : new RpcError(body);
  }
}
