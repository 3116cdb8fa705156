import { once } from "node:events";
import type { RequestListener } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { formatBind, type Listener, type TcpBind } from "../base/bind.js";
import { http } from "../base/node-http.js";

export async function listen(bind: TcpBind, handler: RequestListener): Promise<Listener> {
  // A user with hundreds of groups outgrows Node's 16 KiB of headers. Idle connections outlive Envoy's hour,
  // since closing one just as Envoy reuses it fails a request.
  const server = http.createServer({ maxHeaderSize: 96 * 1024, keepAliveTimeout: 3700_000 }, handler);
  // Node takes a connection on which nothing was ever sent for a busy one.
  const sockets = new Set<Socket>();
  server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  await once(server.listen(bind.port, bind.host), "listening");
  return {
    address: formatBind({ host: bind.host, port: (server.address() as AddressInfo).port }),
    async drain() {
      const reaper = setInterval(() => {
        server.closeIdleConnections();
        for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
      }, 50);
      await new Promise((resolve) => server.close(resolve));
      clearInterval(reaper);
    },
    abort: () => server.closeAllConnections(),
  };
}
