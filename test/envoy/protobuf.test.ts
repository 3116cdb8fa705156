import fc from "fast-check";
import { expect, it } from "vitest";
import { decodeCheckRequest } from "../../src/envoy/check/request.js";
import { encodeCheckResponse } from "../../src/envoy/check/response.js";
import { loadAuthorizationService } from "../../src/envoy/grpc-server.js";
import { OFFICIAL } from "../support/grpc.js";

const text = fc.string({ unit: "binary", maxLength: 200 });
const name = fc.stringMatching(/^[a-w][a-z-]{0,20}$/);
const pairs = fc.array(fc.tuple(name, text), { maxLength: 4 });
const requests = fc
  .record({
    method: text,
    host: text,
    path: text,
    headers: fc.dictionary(name, text),
    rawBody: fc.uint8Array({ minLength: 1, maxLength: 300, size: "max" }),
    size: fc.integer({ min: -1, max: 2 ** 40 }),
    peer: text,
  })
  .map(({ peer, ...http }) => {
    const attributes = {
      source: { address: { socketAddress: { address: peer, portValue: 1 } }, principal: "spiffe://a" },
      destination: { address: { socketAddress: { address: "other" } } },
      request: { time: { seconds: 5, nanos: 7 }, http: { id: "1", protocol: "HTTP/2", ...http } },
      contextExtensions: { a: "b" },
    };
    return { peer, http, bytes: OFFICIAL.requestSerialize({ attributes }) };
  });

it("reads what Envoy's own definitions write", () => {
  fc.assert(
    fc.property(requests, ({ peer, http: { rawBody, size, headers, ...line }, bytes }) => {
      const request = decodeCheckRequest(bytes);
      expect(request).toMatchObject({ ...line, peer, body: { bytes: Buffer.from(rawBody), size } });
      expect(request.headers).toEqual(new Map(Object.entries(headers)));
    }),
  );
});

it("refuses a request that is cut short", () => {
  fc.assert(
    fc.property(requests, fc.nat(), ({ bytes }, at) => {
      expect(() => decodeCheckRequest(bytes.subarray(0, 1 + (at % (bytes.length - 1))))).toThrow(/cut short/);
    }),
  );
});

it.each([
  ["Envoy's definitions", OFFICIAL],
  ["those in proto/", loadAuthorizationService().Check],
])("writes what %s read", (_name, { responseDeserialize }) => {
  const options = (headers) => (headers ?? []).map(({ header }) => [header.key, header.value]);
  fc.assert(
    fc.property(pairs, pairs, fc.array(name), text, (headers, responseHeaders, removeHeaders, body) => {
      const facts = { evaluations: [{ rule: body }] };
      const allow = { allowed: true, reason: "allowed", facts, setHeaders: headers, removeHeaders, responseHeaders };
      const { okResponse, dynamicMetadata } = responseDeserialize(encodeCheckResponse(allow));
      expect(options(okResponse.headers)).toEqual(headers);
      expect(options(okResponse.responseHeadersToAdd)).toEqual(responseHeaders);
      expect(okResponse.headersToRemove ?? []).toEqual(removeHeaders);
      expect(dynamicMetadata.fields.rule.stringValue).toBe(body);

      const deny = { allowed: false, reason: "acl_denied", facts, grpcCode: 7, status: 403, headers, body };
      const { status, deniedResponse } = responseDeserialize(encodeCheckResponse(deny));
      expect([status.code, deniedResponse.status.code, deniedResponse.body]).toEqual([7, 403, body]);
      expect(options(deniedResponse.headers)).toEqual(headers);
    }),
  );
});
