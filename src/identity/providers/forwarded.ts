import { compileCidrs } from "../../base/cidrs.js";
import type { ForwardedConfig } from "../../config/schema/providers.js";
import { splitGroups } from "../claims.js";
import type { Provider, Refusal, RefusalReason } from "../provider.js";
import type { UserReader } from "../user-reader.js";

const refuse = (reason: RefusalReason, message: string): Refusal => ({ provider: "forwarded", reason, message });

export function forwardedProvider(
  { header, groups_header, trustedSourceCidrs }: ForwardedConfig,
  users: UserReader,
): Provider {
  const isTrusted = compileCidrs(trustedSourceCidrs);
  return {
    authenticate({ headers, peer }) {
      const subject = headers.get(header)?.trim();
      if (!subject) return refuse("missing_credential", `the ${header} header is required`);
      if (!isTrusted(peer)) return refuse("untrusted_source", `${header} is believed only from a trusted proxy`);
      // Envoy joins repeated headers with a comma, so one of the values may be the client's own.
      if (subject.includes(",")) return refuse("repeated_header", `${header} must have one value, with no comma`);
      const flaw = users.checkSubject(subject);
      if (flaw) return refuse("invalid_token", flaw);
      return {
        provider: "forwarded",
        issuer: "forwarded",
        subject,
        roles: splitGroups(headers.get(groups_header) ?? ""),
      };
    },
  };
}
