import { Client } from "pg";

export async function connect(url: string, timeoutMs: number): Promise<Client> {
  const client = new Client({ connectionString: url, connectionTimeoutMillis: timeoutMs, pipeline: true });
  client.on("error", () => undefined);
  await client.connect();
  return client;
}
