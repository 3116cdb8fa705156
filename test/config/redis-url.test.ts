import fc from "fast-check";
import { expect, it } from "vitest";
import { parseSentinelUrl } from "../../src/config/redis-url.js";
import { errorsOf } from "../support/config.js";

it("reads each part of a Sentinel URL", () => {
  expect(
    parseSentinelUrl("rediss+sentinel://app:a@one:1,[::1]:2,three/my%20set/4?sentinelUsername=s&sentinelPassword=b+="),
  ).toEqual({
    sentinels: [
      { host: "one", port: 1 },
      { host: "::1", port: 2 },
      { host: "three", port: 26379 },
    ],
    name: "my set",
    db: 4,
    usesTls: true,
    username: "app",
    password: "a",
    sentinelUsername: "s",
    sentinelPassword: "b+=",
  });
});

it("gives back any passwords that were escaped", () => {
  fc.assert(
    fc.property(fc.string({ unit: "grapheme" }), fc.string(), (password, sentinelPassword) => {
      const url = `redis+sentinel://:${encodeURIComponent(password)}@one/main?sentinelPassword=${encodeURIComponent(sentinelPassword)}`;
      expect(parseSentinelUrl(url)).toMatchObject({ password, sentinelPassword, db: 0, usesTls: false });
    }),
  );
});

it.each([
  ["redis+sentinel://:hidden@one:1", /\/NAME/],
  ["redis+sentinel://:hid/den@one:1/main", /\/NAME/],
  ["redis+sentinel://:hidden@one:1/main/x", /\/NAME/],
  ["redis+sentinel://hidden@one/main", /colon before the password/],
  ["redis+sentinel://:hidden@one,,two/main", /sentinel 2 must be/],
  ["redis+sentinel://:hidden@one:70000/main", /sentinel 1 must be/],
  ["redis+sentinel://:hidden%@one/main", /%25/],
  ["redis+sentinel://one/main?password=hidden", /no parameter but/],
  ["redis-sentinel://:hidden@one#main", /redis\+sentinel:/],
])("refuses %s, and does not quote it", (redisUrl, cause) => {
  const errors = errorsOf({ store: { redisUrl } });
  expect(errors).toEqual([expect.stringMatching(cause)]);
  expect(errors[0]).not.toContain("hid");
});
