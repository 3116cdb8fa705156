// A TCP relay on loopback, which stands for the network and for an address that can come to mean another server.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as delay } from "node:timers/promises";

/** One connection. While it is held, neither side hears anything of the other, not even that it has closed. */
function link(client, port, onRequest) {
  const server = connect({ port, host: "127.0.0.1", noDelay: true });
  const backlog = [];
  let holds = 0;
  const pass = (action) => (holds > 0 ? backlog.push(action) : action());
  const self = {
    hold: () => holds++,
    release() {
      if (--holds === 0) for (const action of backlog.splice(0)) action();
    },
    cut: () => [client, server].map((socket) => socket.destroy()),
  };
  client.on("data", (bytes) => onRequest(bytes, self));
  for (const [from, to] of [
    [client, server],
    [server, client],
  ]) {
    from.on("data", (bytes) => pass(() => to.write(bytes)));
    from.on("close", () => pass(() => to.end())).on("error", () => undefined);
  }
  server.on("close", () => client.destroyed && self.onGone());
  client.on("close", () => server.destroyed && self.onGone());
  return self;
}

/** `target` is a server with a `url` on loopback. The relay's `url` is the same but for the port. */
export async function startRelay(target) {
  const portOf = ({ url }) => Number(new URL(url).port);
  const links = new Set();
  let targetPort = portOf(target);
  let holds = 0;
  let trap;
  let accepted = 0;
  const onRequest = (bytes, connection) => {
    if (!trap?.pattern.test(bytes.toString("latin1"))) return;
    const { spring } = trap;
    trap = undefined;
    spring(connection);
  };
  const listener = createServer({ noDelay: true }, (client) => {
    accepted++;
    const connection = link(client, targetPort, onRequest);
    connection.onGone = () => links.delete(connection);
    links.add(connection);
    for (let i = 0; i < holds; i++) connection.hold();
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const { port } = listener.address();
  const cut = () => {
    for (const connection of links) connection.cut();
  };
  const hold = () => {
    holds++;
    for (const connection of links) connection.hold();
  };
  const release = () => {
    holds--;
    for (const connection of links) connection.release();
  };
  return {
    port,
    url: Object.assign(new URL(target.url), { port }).href,
    /** How many connections it has taken in all. */
    accepted: () => accepted,
    cut,
    /** New connections go to `server`. Open ones stay where they are, unless `cut`. */
    switchTo(server, options = {}) {
      targetPort = portOf(server);
      if (options.cut) cut();
    },
    /** Nothing passes, on open connections or new ones, until `release`. Then all that was sent arrives. */
    hold,
    release,
    async stall(ms) {
      hold();
      await delay(ms);
      release();
    },
    /** Stalls the next connection whose client sends what `pattern` matches, before that arrives. Resolves after. */
    stallAt: (pattern, ms) =>
      new Promise((resolve) => {
        const spring = (connection) => {
          connection.hold();
          resolve(delay(ms).then(connection.release));
        };
        trap = { pattern, spring };
      }),
    /** The open connections never pass anything again. New ones work. */
    silence() {
      for (const connection of links) connection.hold();
    },
    async end() {
      cut();
      await new Promise((resolve) => listener.close(resolve));
    },
  };
}
