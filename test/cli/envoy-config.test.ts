import { resolve } from "node:path";
import { expect, it, vi } from "vitest";
import { parse } from "yaml";
import { createProgram } from "../../src/cli/program.js";
import { TEAM, writeConfig } from "../support/config.js";

async function envoyConfig(...flags: string[]): Promise<string> {
  const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  try {
    const args = ["envoy-config", "--config", writeConfig({ serverAuth: TEAM }), ...flags];
    await createProgram().parseAsync(args, { from: "user" });
    return write.mock.calls.map(([text]) => text).join("");
  } finally {
    write.mockRestore();
  }
}

const socketOf = (yaml: string) => parse(yaml).static_resources.listeners[0].filter_chains[0].transport_socket;

it("puts TLS on the listener, with paths that hold from any folder", async () => {
  const yaml = await envoyConfig("--tls-cert", "a: #1.pem", "--tls-key", "/etc/tls/key.pem");
  expect(socketOf(yaml).typed_config.common_tls_context.tls_certificates).toEqual([
    { certificate_chain: { filename: resolve("a: #1.pem") }, private_key: { filename: "/etc/tls/key.pem" } },
  ]);
  expect(yaml).not.toContain("plaintext");
});

it("says that a listener with no certificate is plaintext", async () => {
  const yaml = await envoyConfig();
  expect(socketOf(yaml)).toBeUndefined();
  expect(yaml).toContain("The listener is plaintext");
});

it.each([
  ["a certificate alone", ["--tls-cert", "cert.pem"]],
  ["a key alone", ["--tls-key", "key.pem"]],
  ["empty names", ["--tls-cert", "", "--tls-key", ""]],
])("refuses %s, and does not fall back to plaintext", async (_name, flags) => {
  await expect(envoyConfig(...flags)).rejects.toThrow("both --tls-cert and --tls-key");
});
