import { mayWrite } from "./clues.js";
import { words } from "./vocabulary.js";

/** Verbs that may change something. They class no tool as write, but a word among them is no product's name. */
const ACTIONS = words(`
  abandon absorb accrue acquire adapt adjust admit adopt advance advertise affix align allot allow amend announce annul
  appoint arm arrange ask assemble assume attest augment autofill award bake banish begin bind blacklist blank blend bless
  boost boot bootstrap borrow bounce break bring broadcast bump burn bury bust capture carry cast catch certify change
  choose chop claim clamp classify cleanse clip clobber coalesce collapse collect combine commence compact compile compose
  compress concat conceal conclude condense confirm connect construct continue convert cordon correct crawl crop cull curb
  cut debit declare decline decommission decompress decrease decrypt dedup dedupe deduct defer define deflate defrag delay
  deliver delist demolish demote deny depose deposit destruct develop diminish disarm disband disburse discard discharge
  discontinue dispose dissolve distribute ditch divide do downgrade downvote drag draw dump eject elect embed emit employ
  encrypt end endorse enforce engage enlarge enlist enrich enrol enroll ensure enter equip establish exchange exclude excise
  exit expand expel expose expunge extend extinguish finish fire flatten flip fold force forge forget forgive free
  freeze fulfil fulfill give go grab grow halt handle harden harvest heal hide hire hit hold ignore implement impose improve
  include increase induce inflate ingest inject instruct interrupt introduce invert jettison keep land lend let lift like
  load lower maintain make manufacture massage materialise maximise meld mend mint mirror mix morph mount munge nominate
  normalise notify nudge nuke nullify obsolete occupy offload omit onboard offboard open optimise organise oust override
  pack pad paint park paste perform permit pick place plant play pluck poke polish preempt prepare press prime print
  proceed produce propose provide punch purchase purify quarantine quit raise raze react reap rebalance rebase recall
  receive reclaim recompute reconcile recover rectify recycle redact redeem redirect redo redrive reduce refactor refill
  refine reformat refuse rehash reimburse relay relinquish remap remember remind remit rent repay replay replenish
  republish requeue rescan rescind rescue reseed reserve reshape resign resort restock restrict restructure retain retire
  retract retrain reuse revamp reverse revise revive rewind rework rewrite rid rip roll sanitise scaffold scatter scramble
  scrap scrub seal secure seed seize select serve settle setup sever shake shed ship shorten shove shred shrink shuffle shut
  silence simplify skip slice smash snooze sort spend spin splash split spoof spread squash squeeze stamp stash steal stow
  stretch strike strip subtract supersede supply suppress surrender swap sweep switch synchronise taint take tally tap
  teardown tell thaw throttle throw tidy tighten toss touch train transform transition transmit transpose trash triage
  tune turn tweak twist undo unify unite upvote use vacate vacuum vanish verify veto void vote waive wake warm warn wash
  watch weed whitelist widen withhold wrap wreck yank zap zero zip
`);

/** Verbs that are as often what a tool is about: "acme_record_get", but "record_search". */
const ACTIONS_OR_NOUNS = words(`
  alert answer balance batch bill bookmark bulk cache check checkpoint credit cycle draft email favorite favourite file
  filter flag format fund group highlight index issue limit log map message monitor name note number pair pipe plan
  process queue rank rate record report request return review route scan score snapshot stage stream test track trade
  type version
`);

const VERB_PREFIX = /^(?:auto|bulk|de|dis|force|mass|over|pre|re|un)(?=[a-z]{3})/;
/** Not "-ify", with which many products' names end. */
const VERB_ENDING = /^[a-z]{2,}(?:ize|ate)$/;
const NOUNS_WITH_VERB_ENDING = words(`
  affiliate candidate certificate climate corporate estate fargate fortigate private state template weaviate
`);

const isListed = (word: string): boolean => ACTIONS.has(word) || mayWrite(word);

/** Whether a word is an action beyond those that are known to write, by the list or by its form: "unpin", "randomize". */
export function isOtherAction(word: string): boolean {
  if (mayWrite(word)) return false;
  if (ACTIONS.has(word) || (VERB_ENDING.test(word) && !NOUNS_WITH_VERB_ENDING.has(word))) return true;
  const stem = word.replace(VERB_PREFIX, "");
  return stem !== word && (isListed(stem) || ACTIONS_OR_NOUNS.has(stem));
}

/** At the start of a name, a word that can be a verb is one. */
export const mayOpenAction = (word: string): boolean => isOtherAction(word) || ACTIONS_OR_NOUNS.has(word);
