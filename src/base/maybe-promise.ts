/** A known credential is decided with no I/O, and then no promise is made: each costs a turn of the event loop's queues. */
export type Eventually<T> = T | Promise<T>;

export function andThen<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** The result of `work`, or of `recover` if it throws or rejects. */
export function attempt<T>(work: () => Eventually<T>, recover: (fault: unknown) => T): Eventually<T> {
  try {
    const result = work();
    return result instanceof Promise ? result.catch(recover) : result;
  } catch (fault) {
    return recover(fault);
  }
}
