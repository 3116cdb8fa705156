import { once } from "node:events";
import { rmSync, statSync } from "node:fs";
import { connect } from "node:net";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import {
  type handleUnaryCall,
  type MethodDefinition,
  Server,
  ServerCredentials,
  type ServiceDefinition,
} from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { HealthImplementation } from "grpc-health-check";
import { type Bind, formatBind, type Listener } from "../base/bind.js";
import type { OpenListFilter } from "../decision/lists/open-filter.js";
import type { Decide } from "../decision/types.js";
import { checkHandler } from "./check/handler.js";
import { addCheckShortcut } from "./check/shortcut.js";
import { listHandler, PROCESSOR_SERVICE } from "./lists/handler.js";

export const SERVICE_NAME = "envoy.service.auth.v3.Authorization";
const PROTO = fileURLToPath(new URL("../../proto/envoy/service/auth/v3/external_auth.proto", import.meta.url));

/** Room for the headers and the rest of a CheckRequest beside the largest body. */
const ENVELOPE_BYTES = 4 * 1024 * 1024;

export interface TlsFiles {
  readonly cert: Buffer;
  readonly key: Buffer;
  /** With it, a client must present a certificate that it signed. */
  readonly clientCa?: Buffer | undefined;
}

export interface CheckServiceOptions {
  readonly bind: Bind;
  readonly tls?: TlsFiles | undefined;
  readonly maxBodyBytes: number;
  readonly decide: Decide;
  readonly openListFilter: OpenListFilter;
}

export function loadAuthorizationService(): ServiceDefinition {
  return loadSync(PROTO, { longs: Number })[SERVICE_NAME] as ServiceDefinition;
}

function credentialsFor(tls: TlsFiles | undefined): ServerCredentials {
  if (!tls) return ServerCredentials.createInsecure();
  const pair = { private_key: tls.key, cert_chain: tls.cert };
  return ServerCredentials.createSsl(tls.clientCa ?? null, [pair], tls.clientCa !== undefined);
}

/** A process that was killed leaves its socket behind, and that would keep every later one from starting. */
async function removeDeadSocket(path: string): Promise<void> {
  if (!statSync(path, { throwIfNoEntry: false })?.isSocket()) return;
  const probe = connect(path);
  await once(probe, "connect").catch((fault) => fault.code === "ECONNREFUSED" && rmSync(path));
  probe.destroy();
}

export async function startCheckService(options: CheckServiceOptions): Promise<Listener> {
  const { bind, tls, maxBodyBytes, decide, openListFilter } = options;
  const maxBytes = maxBodyBytes + ENVELOPE_BYTES;
  const server = new Server({ "grpc.enable_channelz": 0, "grpc.max_receive_message_length": maxBytes });
  // The handler gets the bytes, so that a request that cannot be decoded is denied like any other fault.
  const asIs = (bytes: Buffer): Buffer => bytes;
  const { path } = loadAuthorizationService().Check as MethodDefinition<Buffer, Buffer>;
  const check = checkHandler(decide);
  const unary: handleUnaryCall<Buffer, Buffer> = (call, respond) =>
    check(
      call.request,
      () => call.metadata.getMap(),
      (reply) => respond(null, reply),
    );
  server.register(path, unary, asIs, asIs, "unary");
  addCheckShortcut(server, path, maxBytes, check);
  server.register(`/${PROCESSOR_SERVICE}/Process`, listHandler(openListFilter), asIs, asIs, "bidi");
  const services = ["", SERVICE_NAME, PROCESSOR_SERVICE];
  const health = new HealthImplementation(Object.fromEntries(services.map((service) => [service, "SERVING"])));
  health.addToServer(server);
  if ("path" in bind) await removeDeadSocket(bind.path);
  const port = await promisify(server.bindAsync.bind(server))(formatBind(bind), credentialsFor(tls));
  return {
    address: formatBind("path" in bind ? bind : { ...bind, port }),
    drain() {
      for (const service of services) health.setStatus(service, "NOT_SERVING");
      return new Promise((resolve) => server.tryShutdown(() => resolve()));
    },
    abort: () => server.forceShutdown(),
  };
}
