import { as, postForm } from "./oauth.js";
import { send } from "./stack.js";

export const LEAD = as("lee", "lead");

/** The hidden fields of the forms on a page, as this user is shown it. */
export async function hiddenFields(link, headers) {
  const { text } = await send(link, undefined, { headers });
  return Object.fromEntries([...text.matchAll(/type="hidden" name="(\w+)" value="(.*?)"/g)].map(([, ...pair]) => pair));
}

/** Posts a decision with the user's own form proof, whether or not the page offers them the buttons. */
export async function decide(link, headers = LEAD, fields = {}) {
  const { origin, searchParams } = new URL(link);
  const { proof } = await hiddenFields(`${origin}/console/tokens`, headers);
  return postForm(
    link,
    { proof, do: "decide", id: searchParams.get("id"), decision: "approve", ...fields },
    { headers },
  );
}
