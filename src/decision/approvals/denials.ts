import { approvalUrl } from "../../config/public-paths.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import { fullName } from "../../policy/target.js";
import type { Approval } from "../../store/approvals.js";
import { MAX_OPEN_APPROVALS } from "../../store/tables.js";
import type { Denial, UrlElicitation } from "../reasons.js";

export const APPROVALS_DOWN: Denial = {
  reason: "store_unavailable",
  message: "this call needs an approval, and the store of approvals cannot be reached; try again",
};

export const TOO_MANY_APPROVALS: Denial = {
  reason: "too_many_approvals",
  message: `too many of your calls are waiting for approval: at most ${MAX_OPEN_APPROVALS}, with 16 MiB of arguments, may wait`,
};

export const REPEATED_IN_BATCH: Denial = {
  reason: "invalid_message",
  message: "an approval is for one call, so a batch must not repeat a call that needs one",
};

export function approvalRequired(
  config: OauthAsConfig,
  { id, server, tool }: Pick<Approval, "id" | "server" | "tool">,
  isSelf: boolean,
  form: UrlElicitation["form"] | undefined,
): Denial {
  const url = approvalUrl(config, id);
  const who = isSelf ? "who must open it and approve" : "who must pass it to an approver";
  const message =
    `This call needs a person's approval, and has not run. Show this link to the user, ${who}: ${url} ` +
    "Once the user says that it is approved, repeat the call with the arguments unchanged.";
  const prompt = `The call to ${fullName(server, tool)} needs ${isSelf ? "your" : "another person's"} approval. Go on once it is approved.`;
  return { reason: "approval_required", message, url, elicitation: form && { form, id, message: prompt } };
}

export function approvalRejected(config: OauthAsConfig, { id, approver, reason }: Approval): Denial {
  const url = approvalUrl(config, id);
  const why = reason ? ` Their reason: ${JSON.stringify(reason)}.` : "";
  const message = `This call was rejected by ${JSON.stringify(approver)}, and has not run.${why} Do not repeat it. Details: ${url}`;
  return { reason: "approval_rejected", message, url };
}
