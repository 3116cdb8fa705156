import { expect, it } from "vitest";
import { Session } from "../../src/aggregator/client/http-session.js";
import { keptCapabilities } from "../../src/aggregator/client/kept-capabilities.js";
import { ParkedCalls } from "../../src/aggregator/methods/suspended-calls.js";
import { Tasks } from "../../src/aggregator/methods/tasks.js";

const partyOf = (subject) => ({ access: { caller: { issuer: "i", subject } }, capabilities: { elicitation: {} } });
const exchangeOf = (user, params = {}, signal = new AbortController().signal) => ({
  party: partyOf(user),
  method: "tools/call",
  params,
  signal,
});

/** A link whose calls are kept in `calls`, for the test to ask through and to finish. */
function heldLink() {
  const calls = [];
  const request = (_method, _params, { party, signal }) =>
    new Promise((finish, reject) => {
      signal.addEventListener("abort", () => reject(new Error("cancelled")));
      calls.push({ finish, signal, ask: () => party.ask("elicitation/create", {}, new AbortController().signal) });
    });
  return { backend: { name: "s" }, heldUntil: 0, calls, request };
}

it("forgets the tasks of the user who fills the table, and nobody else's", () => {
  const [tasks, link] = [new Tasks(4), heldLink()];
  const note = (user, taskId) => tasks.note(link, partyOf(user), { task: { taskId } });
  const idsOf = (user) => tasks.ownedBy(partyOf(user), ["s"]).map(({ id }) => id);
  note("ana", "a");
  for (let n = 0; n < 10; n++) note("hog", `h${n}`);
  note("bo", "b");
  expect(["ana", "bo", "hog"].map(idsOf)).toEqual([["a"], ["b"], ["h9", "h8"]]);
  expect(() => tasks.linkOf(partyOf("hog"), ["s"], "h7")).toThrow("Unknown task");
});

it("parks a newcomer's call in place of the oldest of a user who has more than a share", async () => {
  const [parked, link] = [new ParkedCalls(3), heldLink()];
  const park = (user) => {
    const result = parked.run(link, exchangeOf(user));
    link.calls
      .at(-1)
      .ask()
      .catch(() => undefined);
    return result;
  };
  for (const user of ["ana", "hog", "hog"]) await park(user);
  await expect(park("hog")).rejects.toThrow("too many calls");
  expect((await park("bo")).resultType).toBe("input_required");
  await expect(park("cy")).rejects.toThrow("too many calls");
  expect(link.calls.map(({ signal }) => signal.aborted)).toEqual([false, true, false, true, false, true]);
});

it.each(["finished", "cancelled"])(
  "moves a question from a %s call to another of the same client only",
  async (how) => {
    const [parked, link, cancel] = [new ParkedCalls(), heldLink(), new AbortController()];
    const first = parked.run(link, exchangeOf("ana"));
    void parked.run(link, exchangeOf("bo"));
    const second = parked.run(link, exchangeOf("ana", {}, cancel.signal)).catch(() => undefined);
    const answered = link.calls[2].ask();
    if (how === "finished") link.calls[2].finish({});
    else cancel.abort();
    await second;
    const { requestState, inputRequests } = await first;
    const inputResponses = { [Object.keys(inputRequests)[0]]: { action: "accept" } };
    const resumed = parked.run(link, exchangeOf("ana", { requestState, inputResponses }));
    link.calls[0].finish(await answered);
    expect(await resumed).toEqual({ action: "accept" });
    await expect(link.calls[2].ask()).rejects.toThrow("cannot be asked");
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
  const session = new Session(partyOf("ana").access, () => undefined);
  const released = [];
  session.holds.set("before", () => released.push("before"));
  session.close();
  session.holds.set("after", () => released.push("after"));
  await expect.poll(() => released).toEqual(["before", "after"]);
});
