import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { JournaledBindings } from "../../src/store/journaled-bindings.js";
import { tempFolder } from "../support/config.js";

async function opened(file, faults = []) {
  const bindings = new JournaledBindings(file, (fault) => faults.push(fault));
  await bindings.load();
  return bindings;
}
const newFile = () => join(tempFolder(), "owners.jsonl");

it("knows after a restart the latest owner of each lasting binding, and no other binding", async () => {
  const file = newFile();
  const before = await opened(file);
  await before.assign("task", "eve", true);
  await before.assign("task", "ana", true);
  await before.assign("session", "ana");
  const after = await opened(file);
  expect(after.holding("task", "ana")).toBe("owned");
  expect(after.holding("task", "eve")).toBe("foreign");
  expect(after.holding("session", "ana")).toBe("unknown");
});

it("loses nothing to a line that a crash has cut short", async () => {
  const file = newFile();
  await (await opened(file)).assign("first", "ana", true);
  appendFileSync(file, '\n{"v":1,"at":');
  await (await opened(file)).assign("second", "ana", true);
  const after = await opened(file);
  expect(["first", "second"].map((name) => after.holding(name, "ana"))).toEqual(["owned", "owned"]);
});

it("writes the file anew without what has expired, once it has grown", async () => {
  const file = newFile();
  writeFileSync(file, '{"v":1,"at":0,"name":"old","owner":"ana"}\n'.repeat(50_000));
  await (await opened(file)).assign("new", "ana", true);
  expect(readFileSync(file, "utf8").trim().split("\n")).toHaveLength(1);
  expect((await opened(file)).holding("new", "ana")).toBe("owned");
});

it("goes on in memory, and says so, where the file cannot be written", async () => {
  const obstacle = newFile();
  writeFileSync(obstacle, "");
  const faults = [];
  const bindings = new JournaledBindings(join(obstacle, "owners.jsonl"), (fault) => faults.push(fault));
  await bindings.assign("task", "ana", true);
  expect(bindings.holding("task", "ana")).toBe("owned");
  expect(faults).toHaveLength(1);
});
