import type { ConsolePage } from "../../config/public-paths.js";
import type { Cookies } from "../../http/cookies.js";
import type { Html } from "../../http/html.js";
import type { ManagementScope } from "../../identity/management-scopes.js";
import type { Params } from "../../oauth/params.js";
import type { ConsoleContext } from "../context.js";

/** How long a form stays good. */
export const FORM_SECONDS = 8 * 3600;

/** What a page is made from. */
export interface View {
  readonly context: ConsoleContext;
  /** The fields of a form that was posted, or else the query. */
  readonly params: Params;
  /** The address's query, which has the filters and the page, and the same as text. */
  readonly query: Params;
  readonly search: string;
  readonly cookies: Cookies;
  /** A form that posts back to this page, and is good only for this user. */
  form(action: string, content: Html, className?: string): Html;
}

export interface Page {
  readonly title: string;
  readonly lead: string;
  readonly scope: ManagementScope;
  /** The page that leads to this one, which is then not in the menu itself. */
  readonly parent?: ConsolePage;
  /** Whether a form redirects to another site. Chromium would hold that to `form-action`, so the page has none. */
  readonly leadsElsewhere?: boolean;
  /** Whether the menu has it under this configuration. Absent: always. */
  isListed?(context: ConsoleContext): boolean;
  /** Absent: the title. */
  headingOf?(view: View): string;
  render(view: View): Html | Promise<Html>;
  /** What its forms do. Markup that one returns is shown above the page, and a URL is gone to; else the page is shown anew. */
  readonly actions?: Readonly<Record<string, (view: View) => Promise<unknown>>>;
}
