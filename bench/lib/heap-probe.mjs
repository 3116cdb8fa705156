// Loaded into a process under test. On SIGUSR2, it prints how many bytes of its heap are live.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

process.on("SIGUSR2", () => {
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
  console.log(`live heap ${process.memoryUsage().heapUsed}`);
});
