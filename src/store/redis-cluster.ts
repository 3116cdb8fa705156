// All keys are in one slot, so to us a cluster is one primary that can move. ioredis's own cluster client cannot use a
// node that does not know its address, as the only node of a cluster does not.
import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { Redis } from "ioredis";

interface Address {
  readonly host: string;
  readonly port: number;
}

const LIST_NODES_MS = 10_000;

/** A node that names no host means the one by which the cluster was reached. */
const addressOf = (host: string | null | undefined, port: unknown, seed: Address): Address => ({
  host: host || seed.host,
  port: Number(port),
});

function movedTo(refusal: string, seed: Address): Address | undefined {
  const [, host, port] = /^MOVED \d+ (.*):(\d+)$/.exec(refusal) ?? [];
  return port === undefined ? undefined : addressOf(host, port, seed);
}

/**
 * A client, not yet connected, that goes where it is redirected, and tries the other nodes when its own is gone.
 * `refusal` is what `first` has said to a command on our slot.
 */
export function clusterClient(first: Redis, refusal: string): Redis {
  const seed = { host: first.options.host as string, port: first.options.port as number };
  let nodes: Address[] = [seed];
  let turn = 0;
  let redirect: Address | undefined;
  let timer: NodeJS.Timeout | undefined;
  // Nodes are often announced by address, under a certificate for the cluster's name.
  const checkEitherName = (node: string, certificate: PeerCertificate): Error | undefined =>
    checkServerIdentity(node, certificate) && checkServerIdentity(seed.host, certificate);
  const client = new Redis({
    ...first.options,
    replyMapping: "legacy",
    ...movedTo(refusal, seed),
    tls: first.options.tls && { checkServerIdentity: checkEitherName },
    reconnectOnError({ message }) {
      const owner = movedTo(message, seed);
      redirect = owner ?? redirect;
      return owner !== undefined || message.includes("READONLY");
    },
  });

  async function listNodes(): Promise<void> {
    const ranges = await client.cluster("SLOTS").catch(() => []);
    const listed = ranges.flatMap(([, , ...shard]) => shard.map(([host, port]) => addressOf(host, port, seed)));
    if (listed.length > 0)
      nodes = [...new Map([seed, ...listed].map((node) => [`${node.host} ${node.port}`, node])).values()];
  }

  client.on("ready", () => {
    void listNodes();
    timer = setInterval(listNodes, LIST_NODES_MS).unref();
  });
  client.on("close", () => {
    clearInterval(timer);
    const { host, port } = client.options;
    const others = nodes.filter((node) => node.host !== host || node.port !== port);
    Object.assign(client.options, redirect ?? others[turn++ % others.length]);
    redirect = undefined;
  });
  return client;
}
