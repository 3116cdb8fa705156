import { request as httpRequest, type IncomingHttpHeaders } from "node:http";
import { request as httpsRequest } from "node:https";
import { pipeline } from "node:stream";
import type { RequestHandler } from "express";
import { answer } from "../decision/answers.js";
import { withoutQuery } from "../decision/routes.js";
import type { Logger } from "../telemetry/log.js";
import { admitted } from "./app.js";
import { sendDenial } from "./gate.js";

const HOP_BY_HOP = /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|http2-settings|expect|host)$/;

const UNAVAILABLE = answer({ reason: "upstream_unavailable", message: "the MCP server cannot be reached" });

function endToEnd(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name)));
}

/** Under `--standalone`: passes a request on a direct route to its server, as Envoy would, and streams the response. */
export function relay(log: Logger): RequestHandler {
  return (request, response, next) => {
    const { endpoint, body } = admitted(response);
    if (endpoint.kind !== "direct") return next();
    if (endpoint.upstream === undefined) return sendDenial(response, UNAVAILABLE);
    const url = new URL(endpoint.upstream);
    url.search = request.url.slice(withoutQuery(request.url).length);
    const send = url.protocol === "https:" ? httpsRequest : httpRequest;
    const outgoing = send(url, { method: request.method, headers: endToEnd(request.headers) }, (incoming) => {
      response.writeHead(incoming.statusCode ?? 502, { ...endToEnd(incoming.headers), ...response.getHeaders() });
      response.flushHeaders();
      pipeline(incoming, response, () => response.end());
    });
    outgoing.on("error", (fault) => {
      if (response.headersSent || response.destroyed) return;
      log.warn({ server: endpoint.server, cause: fault.message }, "upstream is down");
      sendDenial(response, UNAVAILABLE);
    });
    outgoing.on(
      "upgrade",
      (_incoming, socket) => outgoing.emit("error", new Error("it asked for an upgrade")) && socket.destroy(),
    );
    response.on("close", () => outgoing.destroy());
    outgoing.end(body);
  };
}
