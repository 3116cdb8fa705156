import { denialResponse } from "../denial-response.js";
import { LIST_FILTER_HEADER } from "../identity-headers.js";
import type { Snapshot } from "../snapshot.js";
import type { Deny } from "../types.js";
import { ListFilter, type ListObserver } from "./list-filter.js";
import { FILTER_REFUSALS } from "./list-request.js";
import { LIST_FILTER_SEEN_HEADER, LIST_PROBE } from "./probe.js";

export type LocalResponse = Pick<Deny, "status" | "headers" | "body">;

const PROBE_ANSWER: LocalResponse = { status: 200, headers: [[LIST_FILTER_SEEN_HEADER, "on"]], body: "" };

const UNREADABLE = "its request was not marked by a Check with the same serverAuth.assertionSecret";

/** The filter for a request that Check has allowed, or the response to send in its place. Nothing: it is not marked. */
export type OpenListFilter = (
  header: (name: string) => string | undefined,
  options?: { refuses?: boolean },
) => ListFilter | LocalResponse | undefined;

export function listFilterOpener(current: () => Snapshot, observer: ListObserver): OpenListFilter {
  return (header, { refuses = true } = {}) => {
    const mark = header(LIST_FILTER_HEADER);
    if (mark === undefined) return undefined;
    if (mark === LIST_PROBE) return PROBE_ANSWER;
    const request = current().listRequests.decode(header);
    if (request?.refusal && refuses) {
      const { requestIds, corsHeaders: headers, server } = request;
      const denial = FILTER_REFUSALS[request.refusal];
      observer(server, denial.message);
      return denialResponse(denial, { requestIds, headers, denyStatus: current().config.serverAuth.denyStatus });
    }
    if (request) return new ListFilter(request, current, observer);
    observer("", UNREADABLE);
    return denialResponse({ reason: "list_unfilterable", message: `the list cannot be filtered: ${UNREADABLE}` });
  };
}
