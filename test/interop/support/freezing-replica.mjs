// Opens the store at the URL given, takes the revocations' counter, queues more writes behind it, and then freezes.
import { setTimeout as delay } from "node:timers/promises";
import { advance } from "../../../dist/store/queries.js";
import { Store } from "../../../dist/store/store.js";

const { db } = await Store.open({ postgres: process.argv[2] });
await db
  .transaction()
  .execute(async (holder) => {
    await advance(holder, "revocations", 0);
    for (let n = 0; n < 8; n++) {
      const queued =
        n % 4 ? db.transaction().execute((trx) => advance(trx, "revocations", 0)) : advance(db, "revocations", 0);
      queued.catch(() => undefined);
    }
    await delay(300);
    console.log("freezing");
    process.kill(process.pid, "SIGSTOP");
  })
  .then(
    () => console.log("committed"),
    () => console.log("failed"),
  );
await db.destroy();
process.exit();
