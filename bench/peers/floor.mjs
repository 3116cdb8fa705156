// The floor: a grpc-js service that decodes each request and allows it. Prints its address when it listens.
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { loadAuthorizationService } from "../../dist/envoy/grpc-server.js";

const server = new Server({ "grpc.enable_channelz": 0 });
server.addService(loadAuthorizationService(), { Check: (_call, respond) => respond(null, { status: { code: 0 } }) });
server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (_fault, port) => console.log(`127.0.0.1:${port}`));
process.on("SIGTERM", () => process.exit());
