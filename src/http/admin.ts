import type { RequestListener } from "node:http";
import type { Registry } from "prom-client";
import { withoutQuery } from "../decision/routes.js";

/** `/metrics`, `/healthz` and `/readyz`. */
export function adminHandler(registry: Registry, isReady: () => boolean): RequestListener {
  return async (request, response) => {
    const send = (status: number, body: string, type = "text/plain"): void => {
      response.writeHead(status, { "content-type": type }).end(body);
    };
    switch (withoutQuery(request.url ?? "")) {
      case "/metrics":
        return send(200, await registry.metrics(), registry.contentType);
      case "/healthz":
        return send(200, "ok\n");
      case "/readyz":
        return isReady() ? send(200, "ready\n") : send(503, "not ready\n");
      default:
        return send(404, "not found\n");
    }
  };
}
