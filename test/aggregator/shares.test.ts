import { expect, it } from "vitest";
import { HttpSession } from "../../src/aggregator/client/http-session.js";
import { keptCapabilities } from "../../src/aggregator/client/kept-capabilities.js";
import { SuspendedCalls } from "../../src/aggregator/methods/suspended-calls.js";
import { Tasks } from "../../src/aggregator/methods/tasks.js";

const clientOf = (subject) => ({ access: { caller: { issuer: "i", subject } }, capabilities: { elicitation: {} } });
const requestOf = (user, params = {}, signal = new AbortController().signal) => ({
  client: clientOf(user),
  method: "tools/call",
  params,
  signal,
});

/** A backend session whose calls are kept in `calls`, for the test to ask through and to finish. */
function scriptedSession() {
  const calls = [];
  const request = (_method, _params, { client, signal }) =>
    new Promise((finish, reject) => {
      signal.addEventListener("abort", () => reject(new Error("cancelled")));
      calls.push({ finish, signal, ask: () => client.ask("elicitation/create", {}, new AbortController().signal) });
    });
  return { backend: { name: "s" }, heldUntil: 0, calls, request };
}

it("forgets the tasks of the user who fills the table, and nobody else's", () => {
  const [tasks, backendSession] = [new Tasks(4), scriptedSession()];
  const note = (user, taskId) => tasks.note(backendSession, clientOf(user), { task: { taskId } });
  const idsOf = (user) => tasks.ownedBy(clientOf(user), ["s"]).map(({ id }) => id);
  note("ana", "a");
  for (let n = 0; n < 10; n++) note("hog", `h${n}`);
  note("bo", "b");
  expect(["ana", "bo", "hog"].map(idsOf)).toEqual([["a"], ["b"], ["h9", "h8"]]);
  expect(() => tasks.backendSessionOf(clientOf("hog"), ["s"], "h7")).toThrow("Unknown task");
});

it("suspends a newcomer's call in place of the oldest of a user who has more than a share", async () => {
  const [suspended, backendSession] = [new SuspendedCalls(3), scriptedSession()];
  const suspend = (user) => {
    const result = suspended.run(backendSession, requestOf(user));
    backendSession.calls
      .at(-1)
      .ask()
      .catch(() => undefined);
    return result;
  };
  for (const user of ["ana", "hog", "hog"]) await suspend(user);
  await expect(suspend("hog")).rejects.toThrow("too many calls");
  expect((await suspend("bo")).resultType).toBe("input_required");
  await expect(suspend("cy")).rejects.toThrow("too many calls");
  expect(backendSession.calls.map(({ signal }) => signal.aborted)).toEqual([false, true, false, true, false, true]);
});

it.each(["finished", "cancelled"])(
  "moves a question from a %s call to another of the same client only",
  async (how) => {
    const [suspended, backendSession, cancel] = [new SuspendedCalls(), scriptedSession(), new AbortController()];
    const first = suspended.run(backendSession, requestOf("ana"));
    void suspended.run(backendSession, requestOf("bo"));
    const second = suspended.run(backendSession, requestOf("ana", {}, cancel.signal)).catch(() => undefined);
    const answered = backendSession.calls[2].ask();
    if (how === "finished") backendSession.calls[2].finish({});
    else cancel.abort();
    await second;
    const { requestState, inputRequests } = await first;
    const inputResponses = { [Object.keys(inputRequests)[0]]: { action: "accept" } };
    const resumed = suspended.run(backendSession, requestOf("ana", { requestState, inputResponses }));
    backendSession.calls[0].finish(await answered);
    expect(await resumed).toEqual({ action: "accept" });
    await expect(backendSession.calls[2].ask()).rejects.toThrow("cannot be asked");
  },
);

it("bounds each capability that a session keeps by itself", () => {
  const large = { text: "x".repeat(5000) };
  const ui = { mimeTypes: ["text/html"] };
  expect(keptCapabilities({ elicitation: { url: large }, roots: {}, extensions: { large, ui }, other: {} })).toEqual({
    elicitation: { url: {} },
    roots: {},
    extensions: { ui },
  });
});

it("releases what a session holds at its end, and what is added after that", async () => {
  const session = new HttpSession(clientOf("ana").access, () => undefined);
  const released = [];
  session.cleanups.set("before", () => released.push("before"));
  session.close();
  session.cleanups.set("after", () => released.push("after"));
  await expect.poll(() => released).toEqual(["before", "after"]);
});
