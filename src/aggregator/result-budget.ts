const MIB = 1024 * 1024;

export interface BudgetLimits {
  /** For the process. */
  readonly total: number;
  /** A user who holds this much is sent nothing more until they have read some. */
  readonly perUser: number;
  /** While a user has this much unread, their next large result is left with its backend. */
  readonly pushBack: number;
  /** What a large result is taken to need, while it is being read. */
  readonly reserved: number;
  /** This much is there for each user, whatever the others hold. */
  readonly assured: number;
  /** How long a client has to read, before it may be cut off for the sake of a result that waits. */
  readonly graceMs: number;
}

const LIMITS: BudgetLimits = {
  total: 128 * MIB,
  perUser: 72 * MIB,
  pushBack: 16 * MIB,
  reserved: 32 * MIB,
  assured: MIB / 4,
  graceMs: 10_000,
};

/** Something that keeps bytes in memory for a client. */
export interface Holder {
  /** Whether the client could read them now. The answers of a batch wait for each other. */
  readonly isSent: boolean;
  /** Lets go of them, because another user needs the room. */
  drop(): void;
}

/** Leave to read one large message from a backend. */
export interface Turn {
  /** Resolves when it may be read. */
  readonly granted: Promise<void>;
  readonly isWaiting: boolean;
  /** How much has been read. */
  bytes: number;
  end(): void;
}

/** One user's use of the budget. */
export interface BudgetShare {
  /** False if there is no room for these bytes. */
  hold(holder: Holder, bytes: number): boolean;
  /** By default, all that it holds. */
  release(holder: Holder, bytes?: number): void;
  takeTurn(): Turn;
}

interface Account {
  bytes: number;
  /** Oldest first. */
  readonly holdings: Map<Holder, { bytes: number; readonly since: number }>;
}

interface QueuedTurn extends Turn {
  readonly user: string;
  isWaiting: boolean;
  since: number;
  start(): void;
}

/** Bounds the memory of the results that are on their way from backends to clients, and shares it between users. */
export class ResultBudget {
  readonly #limits: BudgetLimits;
  readonly #accounts = new Map<string, Account>();
  readonly #waiting = new Set<QueuedTurn>();
  /** A user has one turn at a time. */
  readonly #reading = new Map<string, QueuedTurn>();
  #held = 0;

  constructor(limits = LIMITS) {
    this.#limits = limits;
  }

  get heldBytes(): number {
    return this.#held;
  }

  shareOf(user: string): BudgetShare {
    return {
      hold: (holder, bytes) => this.#hold(user, holder, bytes),
      release: (holder, bytes) => {
        if (this.#release(user, holder, bytes)) this.#grantTurns();
      },
      takeTurn: () => this.#takeTurn(user),
    };
  }

  #bytesOf(user: string): number {
    return this.#accounts.get(user)?.bytes ?? 0;
  }

  #hold(user: string, holder: Holder, bytes: number): boolean {
    if (!this.#makeRoom(user, bytes)) return false;
    const account = this.#accounts.get(user) ?? { bytes: 0, holdings: new Map() };
    const holding = account.holdings.get(holder) ?? { bytes: 0, since: Date.now() };
    this.#accounts.set(user, account);
    account.holdings.set(holder, holding);
    holding.bytes += bytes;
    account.bytes += bytes;
    this.#held += bytes;
    return true;
  }

  #makeRoom(user: string, bytes: number): boolean {
    const { total, perUser, assured } = this.#limits;
    const own = this.#bytesOf(user);
    if (own + bytes <= assured) return true;
    if (own >= perUser) return false;
    while (this.#held >= total) if (!this.#dropFromLargest(own + bytes, Number.POSITIVE_INFINITY)) return false;
    return true;
  }

  #release(user: string, holder: Holder, most = Number.POSITIVE_INFINITY): boolean {
    const account = this.#accounts.get(user);
    const holding = account?.holdings.get(holder);
    if (!account || !holding) return false;
    const bytes = Math.min(most, holding.bytes);
    holding.bytes -= bytes;
    account.bytes -= bytes;
    this.#held -= bytes;
    if (holding.bytes === 0) account.holdings.delete(holder);
    if (account.holdings.size === 0) this.#accounts.delete(user);
    return true;
  }

  /** Drops the oldest holding of whoever has the most, among those who have more than `least` and one from `before`. */
  #dropFromLargest(least: number, before: number): boolean {
    let found: { user: string; holder: Holder } | undefined;
    let most = least;
    for (const [user, { bytes, holdings }] of this.#accounts) {
      const [oldest] = holdings;
      if (!oldest || bytes <= most || oldest[1].since > before) continue;
      found = { user, holder: oldest[0] };
      most = bytes;
    }
    if (!found) return false;
    this.#release(found.user, found.holder);
    found.holder.drop();
    return true;
  }

  #takeTurn(user: string): Turn {
    let start = (): void => undefined;
    const granted = new Promise<void>((resolve) => {
      start = resolve;
    });
    const end = (): void => {
      this.#waiting.delete(turn);
      // By then the message has been passed on, and counts as unread.
      setImmediate(() => {
        if (this.#reading.get(user) === turn) this.#reading.delete(user);
        this.#grantTurns();
      });
    };
    const turn: QueuedTurn = { user, granted, isWaiting: true, bytes: 0, since: 0, start, end };
    this.#waiting.add(turn);
    this.#grantTurns();
    return turn;
  }

  /** Whether nothing of the user's own stands in the way of their next turn. */
  #isReady(user: string): boolean {
    if (this.#reading.has(user)) return false;
    let unread = 0;
    for (const [{ isSent }, { bytes }] of this.#accounts.get(user)?.holdings ?? []) if (isSent) unread += bytes;
    return unread < this.#limits.pushBack;
  }

  /** A slow backend keeps no more of the budget than it has filled. */
  #hasRoomForTurn(): boolean {
    const { total, reserved, graceMs } = this.#limits;
    let used = this.#held;
    for (const { bytes, since } of this.#reading.values())
      used += Math.max(bytes, Date.now() - since < graceMs ? reserved : 0);
    return used < total;
  }

  #grantTurns(): void {
    for (const turn of this.#waiting) {
      if (!this.#isReady(turn.user)) continue;
      if (!this.#hasRoomForTurn()) return;
      this.#waiting.delete(turn);
      this.#reading.set(turn.user, turn);
      turn.isWaiting = false;
      turn.since = Date.now();
      turn.start();
    }
  }

  /** Called now and then. Makes room for the results that wait only because of what other users have left unread. */
  sweep(): void {
    const { assured, graceMs } = this.#limits;
    for (;;) {
      this.#grantTurns();
      const next = [...this.#waiting].find(({ user }) => this.#isReady(user));
      if (!next || !this.#dropFromLargest(Math.max(this.#bytesOf(next.user), assured), Date.now() - graceMs)) return;
    }
  }
}
