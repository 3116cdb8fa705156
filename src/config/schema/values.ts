import ipaddr from "ipaddr.js";
import { z } from "zod";

export const name = z.string().min(1, "must not be empty");
export const names = z.array(name);
export const globs = z.array(z.string());
export const scopes = z.array(
  z.string().regex(/^[!#-[\]-~]+$/, "must be one scope, with no space, quote or backslash"),
);
export const secret = z.string().refine((text) => Buffer.byteLength(text) >= 32, "must be at least 32 bytes");
export const count = z.int().positive();

/** One string or a list of them, read as a list. */
export const oneOrMany = z.union([name, names.min(1)]).transform((value) => [value].flat());

export const headerName = z
  .string()
  .regex(/^[\w!#$%&'*+.^`|~-]+$/, "must be an HTTP header name")
  .toLowerCase();

export const cidr = z
  .string()
  .refine(
    (text) => ipaddr.IPv6.isValidCIDR(text) || ipaddr.IPv4.isValidCIDRFourPartDecimal(text),
    "must be a CIDR such as 10.0.0.0/8 or ::1/128",
  );

export const httpUrl = z.string().refine((text) => /^https?:\/\/\S+$/i.test(text) && URL.canParse(text), {
  message: "must be an http or https URL",
  abort: true,
});

/** A URL that paths are appended to, or that is quoted in a header. */
export const baseUrl = httpUrl.refine(
  (text) => !/[^!-~]|[?#"\\]/.test(text) && !new URL(text).username && !new URL(text).password,
  "must be plain ASCII, with no query, fragment or user name",
);

/** A `null` block, which the `mcp` proxy accepts, is read as an absent one. */
export function block<T extends z.ZodType>(schema: T): z.ZodOptional<z.ZodType<z.output<T> | undefined>> {
  return schema
    .nullable()
    .transform((value) => value ?? undefined)
    .optional();
}

/** A string that `compile` does not throw for. What it throws is the problem. */
export function compiling(compile: (text: string) => unknown): z.ZodString {
  return z.string().superRefine((text, context) => {
    try {
      compile(text);
    } catch (fault) {
      context.addIssue({ code: "custom", message: (fault as Error).message });
    }
  });
}
