export const request = (method, params?, id: unknown = 1) => ({ jsonrpc: "2.0", id, method, params });
export const call = (name, args = {}, id: unknown = 1) => request("tools/call", { name, arguments: args }, id);
export const bearer = (token) => ({ authorization: `Bearer ${token}` });
export const initialize = (protocolVersion = "2025-11-25", capabilities = {}) =>
  request("initialize", { protocolVersion, capabilities, clientInfo: { name: "test", version: "1" } });

export function bytesOf(body) {
  if (Buffer.isBuffer(body)) return body;
  return Buffer.from(body === undefined ? "" : typeof body === "string" ? body : JSON.stringify(body));
}
