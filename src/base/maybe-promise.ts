/** A known credential is decided with no I/O, and then no promise is made: each costs a turn of the event loop's queues. */
export type MaybePromise<T> = T | Promise<T>;

export function andThen<T, U>(value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** The result of `work`, or of `recover` if it throws or rejects. */
export function attempt<T>(work: () => MaybePromise<T>, recover: (fault: unknown) => T): MaybePromise<T> {
  try {
    const result = work();
    return result instanceof Promise ? result.catch(recover) : result;
  } catch (fault) {
    return recover(fault);
  }
}
