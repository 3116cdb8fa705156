import { z } from "zod";
import { durationMs } from "../../base/duration.js";
import { globs, names, scopes } from "./values.js";

/** The counters expire on timers, which cannot be set further ahead. */
const MAX_WINDOW_SECONDS = 24 * 86_400;

export const scopeRule = z.strictObject({
  methods: globs.default([]).describe("Globs on the JSON-RPC method; empty is all"),
  tools: globs.default([]).describe("Globs on the full name of the tool, prompt or resource; empty is all"),
  require: scopes.min(1, "must list at least one scope").describe("The scopes needed, all of them"),
});

export const rateLimit = z
  .strictObject({
    subjects: names.default([]).describe("Whom it is for; empty is everyone"),
    roles: names.default([]).describe("Roles, one of which the caller holds; empty is everyone"),
    tools: globs.default([]).describe("Globs on the full name of what counts; empty is all"),
    limit: z
      .int()
      .min(0)
      .nullable()
      .describe("Most calls, reads and prompt gets in a window, for each principal; `null` for no limit"),
    window: z
      .union([z.string(), z.number()])
      .transform((text) => (durationMs(text) ?? 0) / 1000)
      .refine(
        (seconds) => Number.isInteger(seconds) && seconds >= 1 && seconds <= MAX_WINDOW_SECONDS,
        "must be whole seconds from 1s to 24d, such as 1h",
      )
      .optional()
      .describe("Such as `10s`, `1h` or `7d`. It opens at the first call"),
  })
  .refine(({ limit, window }) => limit === null || window !== undefined, { path: ["window"], message: "is required" });

export type RateLimitConfig = z.output<typeof rateLimit>;
