import type { ListFilter } from "./list-filter.js";
import { BodyFilter, FILTERED_RESPONSE, filterFor } from "./response-filter.js";

/** Filters a `Response` that a server has made, or that `fetch` has returned. */
export function filterWebResponse(filter: ListFilter, response: Response): Response {
  const { status, statusText } = response;
  const body = filterFor(filter, status, (name) => response.headers.get(name) ?? undefined);
  if (!body || !response.body) return response;
  if (!(body instanceof BodyFilter)) {
    response.body.cancel().catch(() => undefined);
    return new Response(body.body, { status: body.status, headers: Object.fromEntries(body.headers) });
  }
  const headers = new Headers(response.headers);
  for (const [name, value] of FILTERED_RESPONSE.set) headers.set(name, value);
  for (const name of FILTERED_RESPONSE.remove) headers.delete(name);
  const filtering = new TransformStream<Uint8Array, Uint8Array>({
    async transform(chunk, output) {
      output.enqueue(await body.push(chunk, false));
      if (body.hasFailed) output.terminate();
    },
    flush: async (output) => output.enqueue(await body.push(new Uint8Array(), true)),
  });
  return new Response(response.body.pipeThrough(filtering), { status, statusText, headers });
}
