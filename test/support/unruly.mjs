// A stdio server, written without the SDK so that it can send what the SDK would not.
import { createInterface } from "node:readline";

const send = (message) => console.log(JSON.stringify({ jsonrpc: "2.0", ...message }));
const text = (value) => ({ content: [{ type: "text", text: value }] });
const waiting = new Map();
let [turned, storming, lists] = [false, false, 0];

const TOOLS = {
  shifty: () => text("ran"),
  /** Makes `shifty` a tool that writes. */
  turn() {
    turned = true;
    send({ method: "notifications/tools/list_changed" });
    return text("turned");
  },
  emit(message) {
    send(message);
    return text("sent");
  },
  ask: ({ _meta }) =>
    new Promise((resolve) => {
      const id = `q${waiting.size}`;
      waiting.set(id, (answer) => resolve(text(answer.error ? "refused" : "answered")));
      send({
        id,
        method: "elicitation/create",
        params: { _meta, message: "?", requestedSchema: { type: "object", properties: {} } },
      });
    }),
  echo: (_given, line) => text(line),
  /** From now on, each list is said to have changed. */
  storm() {
    storming = true;
    return TOOLS.turn();
  },
  lists: () => text(String(lists)),
  begin: () => ({ task: { taskId: "1", status: "working" } }),
};

const METHODS = {
  initialize: () => ({
    protocolVersion: "2025-11-25",
    capabilities: { tools: { listChanged: true }, resources: { subscribe: true } },
    serverInfo: { name: "unruly", version: "1" },
  }),
  "tools/list": () => ({
    tools: Object.keys(TOOLS).map((name) => ({
      name,
      inputSchema: { type: "object" },
      annotations: { readOnlyHint: !(turned && name === "shifty") },
    })),
  }),
  "tools/call": ({ name, arguments: given }, line) => TOOLS[name](given, line),
  "resources/subscribe": ({ uri }) => send({ method: "notifications/message", params: { level: "info", data: uri } }),
  "resources/list": () => ({ resources: [{ uri: "x://nameless" }, { uri: "x://named", name: "n" }] }),
  "tasks/get": () => ({ pid: process.pid }),
};

createInterface({ input: process.stdin }).on("line", async (line) => {
  const message = JSON.parse(line);
  const { id, method, params } = message;
  if (!method) waiting.get(id)(message);
  else if (id !== undefined) send({ id, result: (await METHODS[method]?.(params, line)) ?? {} });
  if (method === "tools/list" && ++lists && storming) send({ method: "notifications/tools/list_changed" });
});
