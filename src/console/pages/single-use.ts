import { type Html, html } from "../../http/html.js";
import { FORM_SECONDS, type View } from "./page.js";

/** Makes a form good for one sending, so that reloading its answer does not repeat it. */
export const singleUseField = (): Html => html`<input type="hidden" name="once" value="${crypto.randomUUID()}">`;

/** Does the work unless this form has done it before, on any replica. A form whose work fails can be sent again. */
export async function onlyOnce({ context, params }: View, repeated: string, work: () => Promise<Html>): Promise<Html> {
  const once = params.get("once");
  if (once === undefined) return work();
  const { spent } = context.store;
  const key = `console form ${JSON.stringify([context.caller.subject, once])}`;
  if (!(await spent.put(key, true, Date.now() + FORM_SECONDS * 1000)))
    return html`<p class="note" role="status">${repeated}</p>`;
  try {
    return await work();
  } catch (fault) {
    await spent.take(key);
    throw fault;
  }
}
