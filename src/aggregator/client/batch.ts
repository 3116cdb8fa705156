import type { Message } from "../protocol/rpc.js";
import { serialize } from "../protocol/serialize.js";
import type { BudgetShare, Holder } from "../result-budget.js";
import { refusalOf } from "./response-writer.js";

/** The answers of a batch, in order. Each counts towards its user's share while it waits for the others. */
export async function answerBatch(
  messages: readonly Message[],
  share: BudgetShare | undefined,
  answerTo: (message: Message) => Promise<Message | undefined>,
): Promise<Message[]> {
  const answers: (Message | undefined)[] = [];
  const holder: Holder = {
    isSent: false,
    drop() {
      for (const [index, answer] of answers.entries()) answers[index] = answer && refusalOf(answer);
    },
  };
  const collect = async (message: Message, index: number): Promise<void> => {
    const answer = await answerTo(message);
    if (answer) answers[index] = share?.hold(holder, serialize(answer).length) === false ? refusalOf(answer) : answer;
  };
  try {
    await Promise.all(messages.map(collect));
  } finally {
    share?.release(holder);
  }
  return answers.filter((answer) => answer !== undefined);
}
