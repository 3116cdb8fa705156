import { jwtVerify } from "jose";
import { afterEach, expect, it, vi } from "vitest";
import { ASSERTION_LIFETIME_MS, AssertionSigner } from "../../src/identity/assertion.js";

afterEach(() => void vi.useRealTimers());

const KEY = "k".repeat(32);
const statement = {
  route: "r",
  peer: "192.0.2.1",
  caller: { provider: "jwt", issuer: "i", subject: "josé", roles: ["a"] },
};

it("is a standard JWT that carries the caller and the peer", async () => {
  const text = new AssertionSigner(KEY).sign(statement);
  expect(new AssertionSigner(KEY).verify(text, "r")).toEqual(statement);
  expect((await jwtVerify(text, Buffer.from(KEY), { audience: "r" })).payload.caller).toEqual(statement.caller);
});

it("is refused when absent, altered, for another route, under another key, or old", () => {
  vi.useFakeTimers();
  const assertions = new AssertionSigner(KEY);
  const text = assertions.sign(statement);
  const [header, , signature] = text.split(".");
  const payload = assertions.sign({ ...statement, peer: "127.0.0.1" }).split(".")[1];
  for (const bad of [
    undefined,
    "",
    "a.b",
    `${header}.${payload}.${signature}`,
    `${header}.${payload}.`,
    `${text},${text}`,
  ]) {
    expect(assertions.verify(bad, "r")).toBeUndefined();
  }
  expect(assertions.verify(text, "other")).toBeUndefined();
  expect(new AssertionSigner("x".repeat(32)).verify(text, "r")).toBeUndefined();
  vi.advanceTimersByTime(ASSERTION_LIFETIME_MS);
  expect(assertions.verify(text, "r")).toBeUndefined();
  expect(assertions.verify(assertions.sign(statement), "r")).toEqual(statement);
});
