// Holds what the users were told against what the store promises. A span is the `from` and `to` of a request.

const overlaps = (a, b) => a.from <= b.to && b.from <= a.to;

/** Gives the `violations`, each a sentence, and the figures. `boundMs` is how long a replica may miss a change. */
export function checkHistory(users, { failovers, boundMs }) {
  const violations = [];
  const counts = { writes: 0, lostToLag: 0, revocations: 0, revokedInLag: 0, laterCalls: 0, approvalsRun: 0 };
  let slowestRevocationMs = 0;
  const inLag = (span, afterMs = 0) => failovers.some(({ from, to }) => overlaps(span, { from, to: to + afterMs }));

  function checkKept(what, isKept, isExcused) {
    counts.writes++;
    if (isKept) return;
    if (isExcused) counts.lostToLag++;
    else violations.push(`${what} was acknowledged, and is lost`);
  }

  function checkRevocation({ name, tokenWrites: [login], revocation, calls, canRefresh }) {
    counts.revocations++;
    counts.revokedInLag += Number(inLag(revocation));
    counts.laterCalls += calls.filter(({ from }) => from > revocation.to + boundMs).length;
    const lateMs = Math.max(0, ...calls.filter(({ allowed }) => allowed).map(({ from }) => from - revocation.to));
    slowestRevocationMs = Math.max(slowestRevocationMs, lateMs);
    const when = (span) => (inLag(span) ? " in a standby's lag" : "");
    const which = `${name}'s revocation${when(revocation)} of a login${when(login)}`;
    if (lateMs > boundMs) violations.push(`a call was allowed ${Math.round(lateMs)} ms after ${which}`);
    if (canRefresh) violations.push(`a refresh succeeded after ${which}`);
  }

  function checkApproval({ name, approval, guardedCalls, runs }) {
    counts.approvalsRun += Number(runs > 0);
    if (runs > 1) violations.push(`${name}'s approved call ran ${runs} times`);
    // A call that failed for another cause may have spent the approval.
    if (!approval || (runs === 0 && !guardedCalls.every(({ link }) => link))) return;
    // A replica that notices a failover asks again for every approval, since it cannot know which were spent.
    const span = { from: approval.from, to: Math.max(...guardedCalls.map(({ to }) => to)) };
    checkKept(`${name}'s approval`, runs > 0, inLag(span, boundMs));
  }

  for (const user of users) {
    const { name, registration, tokenWrites } = user;
    if (registration) checkKept(`${name}'s registration`, user.isRegistered, inLag(registration));
    if (!tokenWrites) continue;
    checkApproval(user);
    if (user.revocation) checkRevocation(user);
    // A revocation that got no answer may have been made or not.
    if (user.leaves) continue;
    const isExcused = [registration, ...tokenWrites].some((span) => inLag(span));
    checkKept(`${name}'s login`, user.canRefresh && user.calls.at(-1).allowed, isExcused);
  }
  return { violations, ...counts, slowestRevocationMs };
}
