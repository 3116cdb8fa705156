/** For Latin-1 text that is kept. The round trip leaves one flat string in place of a tree of pieces. */
export const flattened = (text: string): string => Buffer.from(text, "latin1").toString("latin1");
