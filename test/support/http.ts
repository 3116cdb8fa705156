import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll } from "vitest";

const servers = [];
afterAll(() => Promise.all(servers.map((server) => server.close())));

/** An HTTP server on loopback, closed at the end of the test file. */
export async function serveHttp(handler, port = 0, create = createServer) {
  const server = create(handler);
  await once(server.listen(port, "127.0.0.1"), "listening");
  const handle = {
    port: server.address().port,
    url: `http://127.0.0.1:${server.address().port}`,
    close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      return closed;
    },
  };
  servers.push(handle);
  return handle;
}
