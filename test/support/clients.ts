import { Client, SSEClientTransport, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { bearer } from "./rpc.js";
import { atEnd } from "./stack.js";

/**
 * The v2 SDK's client, in one of three dialects. It answers each elicitation with its token, and keeps what it was
 * asked in `asked` and what it was told in `told`.
 */
export async function talker(
  url,
  token,
  dialect = "legacy",
  capabilities = { elicitation: { form: {} }, sampling: {} },
) {
  const versionNegotiation = dialect === "modern" ? { mode: { pin: "2026-07-28" } } : undefined;
  const client = new Client({ name: "test", version: "1" }, { capabilities, versionNegotiation });
  const [asked, told] = [[], []];
  if (capabilities.elicitation) {
    client.setRequestHandler("elicitation/create", ({ params }) => {
      asked.push(params.message);
      const fields = Object.keys(params.requestedSchema.properties).map((name) => [name, token]);
      return { action: "accept", content: Object.fromEntries(fields) };
    });
  }
  if (capabilities.sampling) {
    client.setRequestHandler("sampling/createMessage", () => ({
      role: "assistant",
      model: "m",
      content: { type: "text", text: token },
    }));
  }
  client.fallbackNotificationHandler = async (notification) => void told.push(notification);
  const Transport = dialect === "sse" ? SSEClientTransport : StreamableHTTPClientTransport;
  await client.connect(
    new Transport(new URL(dialect === "sse" ? `${url}/sse` : url), { requestInit: { headers: bearer(token) } }),
  );
  atEnd(() => client.close());
  return Object.assign(client, {
    asked,
    told: (ending) => told.filter(({ method }) => method.endsWith(ending)).map(({ params }) => params),
    say: async (name, args = {}, options = undefined) =>
      (await client.callTool({ name, arguments: args }, options)).content[0].text,
  });
}
