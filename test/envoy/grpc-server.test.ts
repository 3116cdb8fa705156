import { once } from "node:events";
import { connect } from "node:http2";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { service as health } from "grpc-health-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { decide } from "../../src/decision/decide.js";
import { SERVICE_NAME, startCheckService } from "../../src/envoy/grpc-server.js";
import { TEAM, tempFolder } from "../support/config.js";
import { decider } from "../support/decide.js";
import { checkRequest, OFFICIAL, unary } from "../support/grpc.js";
import { bearer, call } from "../support/rpc.js";

const { snapshot } = decider({ serverAuth: { ...TEAM, providers: ["bearer", "forwarded"] } });
const start = (overrides = {}) =>
  startCheckService({
    bind: { host: "127.0.0.1", port: 0 },
    maxBodyBytes: 2 ** 22,
    decide: (request) => decide(snapshot, request),
    ...overrides,
  });

let server;
beforeAll(async () => {
  server = await start();
});
afterAll(() => server.abort());

const READ = call("s__get_x");
const headers = bearer("reader-token");
const check = (message, address = server.address) => unary(address, OFFICIAL, message);
const reasonOf = async (message) => (await check(message)).dynamicMetadata.fields.reason.stringValue;

it("allows in the words of Envoy's own definitions", async () => {
  const { status, okResponse, dynamicMetadata } = await check(checkRequest(READ, { headers }));
  expect(status.code ?? 0).toBe(0);
  expect(okResponse.headers[0]).toEqual({
    header: { key: "x-mcp-subject", value: "reader" },
    append: { value: false },
    appendAction: 2,
    keepEmptyValue: true,
  });
  expect(okResponse.headersToRemove).toContain("authorization");
  expect(dynamicMetadata.fields).toMatchObject({
    subject: { stringValue: "reader" },
    tool: { stringValue: "get_x" },
    rule: { stringValue: "reader[0]" },
  });
});

it.each([
  [checkRequest(call("s__drop"), { headers }), 7, 200],
  [checkRequest(READ), 16, 401],
  [checkRequest("{", { headers }), 3, 400],
  [{}, 3, 400],
])("puts a code that is not zero in the bytes of a denial (%#)", async (message, code, http) => {
  const bytes = await unary(server.address, { ...OFFICIAL, responseDeserialize: (raw) => raw }, message);
  // Field 1 (status), its length, field 1 (code), the code.
  expect([bytes[0], bytes[2], bytes[3]]).toEqual([0x0a, 0x08, code]);
  expect(OFFICIAL.responseDeserialize(bytes).deniedResponse.status.code).toBe(http);
});

it("takes body as well as raw_body", async () => {
  const asText = (body) => checkRequest(body, { headers, rawBody: undefined, body: JSON.stringify(body) });
  expect(await reasonOf(asText(call("s__get_x", { é: "😀" })))).toBe("allowed");
  expect(await reasonOf(asText(call("s__drop")))).toBe("acl_denied");
  expect(await reasonOf(asText(call("s__get_x!")))).toBe("ambiguous_target");
});

it("takes header_map as well as headers, and sees repeats in it", async () => {
  const withMap = (...extra) => {
    const message = checkRequest(READ, { headers });
    const { http } = message.attributes.request;
    http.headerMap = {
      headers: [...Object.entries(http.headers), ...extra].map(([key, value]) => ({
        key,
        rawValue: Buffer.from(value),
      })),
    };
    http.headers = {};
    return message;
  };
  expect(await reasonOf(withMap())).toBe("allowed");
  expect(await reasonOf(withMap(["authorization", "Bearer admin-token"]))).toBe("repeated_header");
});

it("reads the peer and the partial-body header", async () => {
  const user = { "x-forwarded-user": "ana", "x-forwarded-groups": "reader" };
  expect(await reasonOf(checkRequest(READ, { headers: user }))).toBe("allowed");
  expect(await reasonOf(checkRequest(READ, { headers: user, peer: "203.0.113.9" }))).toBe("missing_credential");
  expect(await reasonOf(checkRequest(READ, { headers: { ...headers, "x-envoy-auth-partial-body": "true" } }))).toBe(
    "body_partial",
  );
});

it("takes a body just under the limit, and refuses one at it with an answer", async () => {
  const padded = (size) => checkRequest(JSON.stringify(READ).padEnd(size), { headers });
  expect([await reasonOf(padded(2 ** 22 - 1)), await reasonOf(padded(2 ** 22))]).toEqual(["allowed", "body_too_large"]);
});

it("answers an exception with a denial, not a failed call", async () => {
  const broken = await start({ decide: () => Promise.reject(new Error("bug")) });
  expect((await check(checkRequest(READ), broken.address)).status.code).toBe(14);
  broken.abort();
});

it("answers bytes that are no request with a denial", async () => {
  const reply = await unary(server.address, { ...OFFICIAL, requestSerialize: (raw) => raw }, Buffer.from([0x0a, 0x7f]));
  expect(reply.status.code).toBe(14);
});

it("serves health, on a unix socket too", async () => {
  const local = await start({ bind: { path: join(tempFolder(), "check.sock") } });
  for (const service of ["", SERVICE_NAME])
    expect(await unary(local.address, health.Check, { service })).toEqual({ status: "SERVING" });
  local.abort();
});

it("finishes a call under way when it drains, and takes no new one", async () => {
  let release: () => void;
  const slow = await start({
    decide: (request) => new Promise((resolve) => (release = () => resolve(decide(snapshot, request)))),
  });
  const pending = check(checkRequest(READ, { headers }), slow.address);
  await expect.poll(() => release).toBeDefined();
  const drained = slow.drain();
  await expect(check(checkRequest(READ), slow.address)).rejects.toMatchObject({ code: 14 });
  release();
  expect((await pending).okResponse).toBeDefined();
  await drained;
});

const ALLOWED = OFFICIAL.requestSerialize(checkRequest(READ, { headers }));

function framed(bytes, isCompressed = false) {
  const prefix = Buffer.from([Number(isCompressed), 0, 0, 0, 0]);
  prefix.writeUInt32BE(bytes.length, 1);
  return Buffer.concat([prefix, bytes]);
}

/** The gRPC status of a call that is sent as these chunks, and whether a reply came with it. */
async function rawCall(chunks, more = {}) {
  const session = connect(`http://${server.address}`);
  const stream = session.request({
    ":method": "POST",
    ":path": OFFICIAL.path,
    "content-type": "application/grpc",
    ...more,
  });
  const outcome = { status: undefined, hasReply: false };
  const note = (fields) => {
    outcome.status ??= fields["grpc-status"];
  };
  stream
    .on("response", note)
    .on("trailers", note)
    .on("error", () => {});
  stream.on("data", () => {
    outcome.hasReply = true;
  });
  for (const chunk of chunks) stream.write(chunk);
  await once(stream.end(), "end");
  session.destroy();
  return outcome;
}

it.each([
  ["comes in pieces", () => [...framed(ALLOWED)].map((byte) => Buffer.of(byte)), {}, "0"],
  ["is compressed", () => [framed(gzipSync(ALLOWED), true)], { "grpc-encoding": "gzip" }, "0"],
  ["is compressed and does not say so", () => [framed(gzipSync(ALLOWED), true)], {}, "13"],
  ["has no message", () => [], {}, "13"],
  ["is cut short", () => [framed(ALLOWED).subarray(0, -1)], {}, "13"],
  ["has two messages", () => [framed(ALLOWED), framed(ALLOWED)], {}, "13"],
  ["is over the limit", () => [framed(Buffer.alloc(2 ** 23 + 1))], {}, "8"],
])("gives a call that %s its gRPC status, and a reply only with OK", async (_name, chunks, more, status) => {
  expect(await rawCall(chunks(), more)).toEqual({ status, hasReply: status === "0" });
});

it("goes on after a caller has left before its decision", async () => {
  let release;
  const slow = await start({
    decide: (request) =>
      new Promise((resolve) => {
        release = () => resolve(decide(snapshot, request));
      }),
  });
  const session = connect(`http://${slow.address}`);
  const stream = session.request({ ":method": "POST", ":path": OFFICIAL.path, "content-type": "application/grpc" });
  stream.on("error", () => {}).end(framed(ALLOWED));
  await expect.poll(() => release).toBeDefined();
  session.destroy();
  await slow.drain();
  release();
  expect(await reasonOf(checkRequest(READ, { headers }))).toBe("allowed");
});

it.each([
  ["at its deadline", [0, 0, 0, 0, 9, 1], "1m", "4"],
  ["at once, if it declares too large a message", [0, 127, 0, 0, 0, 1], "1H", "8"],
])("ends a Check that stalls %s", async (_name, bytes, timeout, code) => {
  const session = connect(`http://${server.address}`);
  const stream = session.request({
    ":method": "POST",
    ":path": OFFICIAL.path,
    "content-type": "application/grpc",
    "grpc-timeout": timeout,
  });
  stream.write(Buffer.from(bytes));
  const response = await new Promise((resolve) => stream.on("response", resolve));
  session.destroy();
  expect(response).toMatchObject({ "grpc-status": code });
});
