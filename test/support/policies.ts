import fc from "fast-check";

const few = (item, maxLength = 2) => fc.array(item, { maxLength });
const glob = fc.string({ unit: fc.constantFrom("a", "b", "*", "*", "."), minLength: 1, maxLength: 3 });
const subject = fc.constantFrom("ana", "ben", "constructor");
const role = fc.constantFrom("dev", "ops", "toString");

const grant = fc.record(
  {
    server: fc.oneof(glob, few(glob)),
    access: fc.constantFrom("read", "write", "*"),
    tools: few(glob),
    resources: few(glob),
    prompts: few(glob),
    deny: fc.boolean(),
  },
  { requiredKeys: ["server", "access"] },
);

const rule = fc.record(
  {
    subjects: few(fc.oneof(subject, fc.constantFrom("*", "a*"))),
    roles: few(fc.oneof(role, fc.constant("*"))),
    tools: few(
      fc.oneof(
        glob,
        fc.tuple(glob, glob).map((parts) => parts.join("__")),
      ),
    ),
    policy: fc.constantFrom("allow", "deny"),
  },
  { requiredKeys: ["tools", "policy"] },
);

const fallback = fc.constantFrom("allow", "deny");
const holdings = fc.record({ roles: few(fc.constantFrom("dev", "ops")), extra: few(grant) }, { requiredKeys: [] });

/** Random policies over a small alphabet, so that rules and requests often meet. */
export const acls = fc.oneof(
  fc.record({ default: fallback, rules: few(rule, 5) }, { requiredKeys: ["rules"] }),
  fc.record(
    {
      default: fallback,
      strictClassification: fc.boolean(),
      roles: fc.record({ dev: few(grant, 4), ops: few(grant, 4) }),
      subjects: fc.dictionary(subject, holdings),
    },
    { requiredKeys: ["roles"] },
  ),
);

export const callers = fc.record({ subject, roles: few(role, 3) });
const word = fc.string({ unit: fc.constantFrom("a", "b"), minLength: 1, maxLength: 2 });
export const targets = fc.record({
  kind: fc.constantFrom("tool", "tool", "resource", "prompt"),
  server: word,
  name: word,
});
