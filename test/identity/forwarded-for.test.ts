import fc from "fast-check";
import { expect, it } from "vitest";
import { configSchema } from "../../src/config/schema/root.js";
import { compileRemoteAddressReader } from "../../src/identity/forwarded-for.js";

const { serverAuth } = configSchema.parse({
  serverAuth: { trustedProxies: ["10.0.0.0/8", "fd00::/8"], forwarded: { trustedSourceCidrs: ["172.16.0.5/32"] } },
});
const remoteAddressOf = compileRemoteAddressReader(serverAuth);

it.each([
  ["the proxy's own entry", "192.0.2.1, 10.0.0.1", "192.0.2.1"],
  ["a login proxy among the hops", "192.0.2.1,172.16.0.5,\tfd00::1, ::ffff:10.0.0.2", "192.0.2.1"],
  ["a forged left part", "198.51.100.7, 10.0.0.3, 192.0.2.1, 10.0.0.1", "192.0.2.1"],
  ["ports", "192.0.2.1:5000, 10.0.0.2:80, [fd00::1]:443", "192.0.2.1"],
  ["a long spelling of IPv6", "[2001:DB8:0:0::1]:5000", "2001:db8::1"],
  ["a zone", "fe80::1%eth0", "fe80::1"],
  ["a mapped address", "::ffff:192.0.2.1", "192.0.2.1"],
  ["trusted hops alone", "10.0.0.3, 10.0.0.2", "10.0.0.3"],
  ["junk behind a trusted hop", "192.0.2.1, unknown, 10.0.0.2", "10.0.0.2"],
  ["an empty entry", "192.0.2.1,, 10.0.0.2", "10.0.0.2"],
  ["a short spelling of IPv4", "192.0.2.1, 10.1, 10.0.0.2", "10.0.0.2"],
])("finds the client in a header with %s", (_name, header, peer) => {
  expect(remoteAddressOf("10.0.0.1", header)).toEqual({ peer, via: "10.0.0.1" });
});

it.each([undefined, "", "junk", "10.0.0.1"])("keeps the proxy's address where it sends %j", (header) => {
  expect(remoteAddressOf("10.0.0.1", header)).toEqual({ peer: "10.0.0.1" });
});

const octets = (prefix, count) =>
  fc.array(fc.nat(255), { minLength: count, maxLength: count }).map((rest) => [prefix, ...rest].join("."));
const proxy = fc.oneof(
  octets("10", 3),
  fc.nat(0xffff).map((group) => `fd00::${group.toString(16)}`),
);
const client = fc.oneof(
  octets("192.0.2", 1),
  fc.nat(0xfffe).map((group) => `2001:db8::${(group + 1).toString(16)}`),
);
const invented = fc.array(fc.oneof(fc.string(), fc.ipV4Extended(), fc.ipV6(), proxy), { maxLength: 30 });
const port = fc.option(fc.nat(65_535));
const spell = (address, port) =>
  port === null ? address : `${address.includes(":") ? `[${address}]` : address}:${port}`;

it("lets nothing that a client writes change its address, behind any chain of trusted proxies", () => {
  fc.assert(
    fc.property(invented, client, fc.array(proxy, { maxLength: 5 }), proxy, port, (left, peer, hops, via, port) => {
      const header = [...left, ...[peer, ...hops].map((address) => spell(address, port))].join(", ");
      expect(remoteAddressOf(via, header)).toEqual({ peer, via });
      expect(remoteAddressOf(peer, left.join())).toEqual({ peer });
    }),
  );
});

it("reads any header without throwing", () => {
  fc.assert(
    fc.property(
      invented,
      (entries) => void expect(remoteAddressOf("10.0.0.1", entries.join()).peer).toMatch(/^[\da-f.:]+$/),
    ),
  );
});
