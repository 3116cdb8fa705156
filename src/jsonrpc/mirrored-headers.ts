import { isObject } from "./field-reader.js";
import { Malformed } from "./malformed.js";
import type { Operation } from "./messages.js";
import { METHODS } from "./methods.js";

/** Whether a header carries this text, plainly or in the `=?base64?…?=` form of revision 2026-07-28. */
function carries(header: string, text: string | undefined): boolean {
  const encoded = /^=\?base64\?(.*)\?=$/.exec(header)?.[1];
  if (encoded === undefined || text === undefined) return header === text;
  return encoded === Buffer.from(text).toString("base64");
}

/**
 * Refuses headers that contradict the body: something behind Envoy may route on them. Absent headers are the
 * server's business, since the decision rests on the body alone.
 */
export function checkMirroredHeaders(headers: ReadonlyMap<string, string>, operation: Operation): void {
  const { method, params, targets, id } = operation;
  const mismatch = (header: string): Malformed =>
    new Malformed("header_mismatch", `the ${header} header does not match the body`, id);

  const methodHeader = headers.get("mcp-method");
  if (methodHeader !== undefined && methodHeader !== method) throw mismatch("Mcp-Method");

  const nameHeader = headers.get("mcp-name");
  if (nameHeader !== undefined && METHODS.get(method ?? "")?.named && !carries(nameHeader, targets[0]?.name)) {
    throw mismatch("Mcp-Name");
  }

  const versionHeader = headers.get("mcp-protocol-version");
  const version = isObject(params._meta) ? params._meta["io.modelcontextprotocol/protocolVersion"] : undefined;
  if (versionHeader !== undefined && version !== undefined && versionHeader !== version) {
    throw mismatch("MCP-Protocol-Version");
  }
}
