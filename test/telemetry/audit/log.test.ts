import { afterEach, expect, it, vi } from "vitest";
import { AuditLog } from "../../../src/telemetry/audit/log.js";

afterEach(() => vi.restoreAllMocks());

/** A log on a standard output that takes nothing until it is let go. */
function slowLog() {
  const held = [];
  const state = { text: "", lost: 0, isHeld: true };
  vi.spyOn(process.stdout, "write").mockImplementation((bytes, done) => {
    state.text += bytes;
    if (state.isHeld) held.push(done);
    else done();
    return true;
  });
  const log = new AuditLog((records) => {
    state.lost += records;
  });
  log.configure({ output: "stdout" });
  const release = () => {
    state.isHeld = false;
    for (const done of held) done();
    return log.flush();
  };
  return { log, state, release };
}

const FILLER = `${"x".repeat(100_000)}\n`;

it("asks a flooding caller for brief records, then has it wait, and loses nobody's allowed call", async () => {
  const { log, state, release } = slowLog();
  for (let n = 0; n < 30; n++) log.write(FILLER, "flood", true);
  expect([log.wantsBrief("flood"), log.hasBacklog("flood"), log.wantsBrief("ana")]).toEqual([true, false, false]);
  for (let n = 0; n < 1000; n++) log.write(FILLER, "flood");
  const lost = state.lost;
  expect([log.hasBacklog("flood"), log.hasBacklog("ana"), lost > 0]).toEqual([true, false, true]);
  log.write("ana's\n", "ana");
  log.write("the flood's last call\n", "flood", true);
  await release();
  expect([state.text.slice(-28), state.lost, log.hasBacklog("flood")]).toEqual([
    "ana's\nthe flood's last call\n",
    lost,
    false,
  ]);
});

it("keeps room for a quiet caller while many others have had their share", async () => {
  const { log, state, release } = slowLog();
  for (let owner = 0; owner < 20; owner++) for (let n = 0; n < 100; n++) log.write(FILLER, `flood ${owner}`);
  log.write("ana's\n", "ana");
  await release();
  expect(state.text.slice(-6)).toBe("ana's\n");
});
