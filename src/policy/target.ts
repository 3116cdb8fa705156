import type { TargetKind } from "../jsonrpc/methods.js";
import type { ToolDescription } from "./classifier/classify.js";
import { readWireUri } from "./wire-uri.js";

/** Someone to whom servers list tools. What they were shown counts for them alone. */
export interface Viewer {
  readonly principal: string;
  /** Of a request on a direct route: a digest of that in it by which a server might describe its tools otherwise. */
  readonly settings?: (() => string) | undefined;
}

/** A tool, resource or prompt of one server, by its unprefixed name or URI. */
export interface Target {
  readonly kind: TargetKind;
  readonly server: string;
  readonly name: string;
  /** The tool as the caller's own connection lists it, which may differ from what others are shown. */
  readonly described?: ToolDescription | undefined;
  /** Whose request it is. Absent in an operator's report, which goes by the latest that anyone was shown. */
  readonly viewer?: Viewer | undefined;
}

const SEPARATOR = "__";

export function fullName(server: string, name: string): string {
  return server + SEPARATOR + name;
}

/**
 * The target that a name on the wire means. It is unprefixed where the route has one server. Elsewhere it is a URI in a
 * form of `wire-uri.ts`, or else a full name, split at the first `__`. A URI in such a form is never split.
 */
export function resolveTarget(kind: TargetKind, wireName: string, routeServer: string | undefined): Target | undefined {
  if (routeServer !== undefined) return { kind, server: routeServer, name: wireName };
  const resource = kind === "resource" ? readWireUri(wireName) : undefined;
  if (resource) return { kind, server: resource.server, name: resource.uri };
  const at = wireName.indexOf(SEPARATOR);
  const name = wireName.slice(at + SEPARATOR.length);
  // With the prefix gone, white space would lead the name, and servers trim it.
  if (at < 1 || name === "" || name.trimStart() !== name) return undefined;
  return { kind, server: wireName.slice(0, at), name };
}
