// The two kinds of load. A target has `addresses`, `headers`, and a function `request` that gives its nth request: a
// `body` and a test `isRight` of the reply. The count goes on from where the last measurement stopped.
import { setTimeout as delay, setImmediate as turn } from "node:timers/promises";
import { Connection } from "./http2.mjs";

const PATIENCE_MS = 30_000;

/** Runs `drive`, then waits for the replies. Rejects on the first one that is wrong, or if one does not come. */
async function withConnections(target, onReply, drive) {
  let [waiting, fault] = [0];
  const fail = (cause) => {
    fault ??= cause;
  };
  const send = (connection, dueAt) => {
    target.sent = (target.sent ?? 0) + 1;
    const request = target.request(target.sent);
    waiting++;
    connection.send(request.body, { request, dueAt });
  };
  const received = ({ request, dueAt }, reply, connection) => {
    waiting--;
    if (request.isRight(reply)) onReply(() => send(connection), dueAt);
    else fail(new Error(`a wrong answer: ${JSON.stringify(reply.toString("latin1"))}`));
  };
  const addresses = target.addresses.flatMap((address) => Array(target.connections ?? 2).fill(address));
  const connections = await Promise.all(
    addresses.map((address) => Connection.open(address, target.headers, received, fail)),
  );
  await drive(connections, send);
  for (const deadline = Date.now() + PATIENCE_MS; waiting > 0 && !fault; await delay(1)) {
    if (Date.now() > deadline) fail(new Error(`${waiting} requests got no answer`));
  }
  for (const connection of connections) connection.close();
  if (fault) throw new Error(`${target.name}: ${fault.message}`);
}

/** Keeps `inFlight` requests open on each connection. Resolves to how many were answered, and at what rate. */
export async function saturate(target, seconds, inFlight = 32) {
  let [done, startedAt, lastAt] = [0, 0, 0];
  const onReply = (sendNext) => {
    done++;
    lastAt = performance.now();
    if (lastAt - startedAt < seconds * 1000) sendNext();
  };
  await withConnections(target, onReply, async (connections, send) => {
    startedAt = performance.now();
    for (const connection of connections) {
      for (let n = 0; n < inFlight; n++) send(connection);
      connection.flush();
    }
    await delay(seconds * 1000);
  });
  return { done, rate: (done * 1000) / (lastAt - startedAt) };
}

/** Sends on a schedule, whatever comes back. Resolves to the latencies in ms, each counted from when it was due. */
export async function pace(target, seconds, rate) {
  const latencies = [];
  const onReply = (_sendNext, dueAt) => latencies.push(performance.now() - dueAt);
  await withConnections(target, onReply, async (connections, send) => {
    for (const connection of connections) connection.flush();
    const startedAt = performance.now() + 20;
    for (let n = 0; n < seconds * rate; n++) {
      const dueAt = startedAt + (n * 1000) / rate;
      // Timers are too coarse, and the load has a core to itself.
      while (performance.now() < dueAt) await turn();
      const connection = connections[n % connections.length];
      send(connection, dueAt);
      connection.flush();
    }
  });
  return latencies;
}
