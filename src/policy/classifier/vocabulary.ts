export const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

/** Verbs that only look. */
export const READ_VERBS = words(`
  browse cat compare count describe diagnose diff discover enumerate explain explore fetch find get glob grep inspect
  list look lookup ls peek preview read retrieve search show summarize summarise view whoami
`);

/** Those of them that are never nouns. */
export const PLAIN_READ_VERBS = words("describe find get retrieve");

/** Those that may as well be the thing acted on, as in "list_push". */
export const READ_VERBS_OR_NOUNS = words("count diff list lookup preview search view");

/** Verbs that open a read tool's description, but are too vague to class a name. */
export const READ_OPENERS = words("answer calculate check compute display download echo estimate measure return");

/** Verbs that only look when a question follows them. */
export const CHECKING_VERBS = words("determine test validate verify");
export const QUESTION_WORDS = words("are if is that whether");

/** What "provides" must be followed by to mean a read: "provides details", not "provides access". */
export const INFORMATION = words("details documentation guidance guides information instructions");

/** Words that give "check" another meaning. */
export const PARTICLES = words("in into off out");

/** Verbs that leave the meaning to their object, and the objects that make them reads: "performs a search". */
export const LIGHT_VERBS = words("execute perform run");
export const SEARCHES = words("find lookup search");

/** Verbs that change something, and mean nothing else in a tool's name. */
export const WRITE_VERBS = words(`
  abort accept ack acknowledge activate add alter append apply approve assign attach authorize ban buy cancel chmod chown
  clean cleanup clear click close configure consume create deactivate decrement del delete dequeue destroy detach disable
  disconnect dismiss drain drop edit enable enqueue erase evict exec execute fill fix flush generate increment incr init
  initialize insert install invalidate invoke kill launch login logout manage migrate mkdir modify move mutate mv overwrite
  pause pay persist pop promote provision prune publish purge put reboot rebuild regenerate register reindex reject remove
  rename renew reopen replace reset resize restart restore resume retry revert revoke rm rollback rotate save sell send set
  shutdown spawn submit subscribe suspend terminate toggle truncate unassign unblock uninstall unlink unlock unpublish unset
  unsubscribe update upgrade upload upsert wipe withdraw write destructive empty expire optimize reload reorder repair
  trim kick join leave shift splice prepend
`);

/** Verbs that change something, but are also things that one can get or list. */
export const WRITE_VERBS_OR_NOUNS = words(`
  archive backup block book build call charge checkout clone comment commit complete copy deploy dispatch export follow
  fork forward grant import invite label link lock mark merge mute order patch pin post pull push refresh refund release
  reply resolve run scale schedule share sign star start stop store sync tag transfer trigger
`);

/** Words that bring a second action into a name. */
export const CONJUNCTIONS = words("and or then n");

/** Words in a description after which a verb, or its "-ing" form, tells what the tool does. */
export const BEFORE_VERB = words("also always but can first it may now plus so that to tool which will");
export const BEFORE_GERUND = words("after and before by then while");

/** Words in a name that mean the tool runs what the caller writes, whatever verb is beside them. */
export const FREE_FORM = words("bash cmd cypher eval graphql shell sql");

/** Input properties that carry a program, or choose what the tool does. */
export const OPEN_ENDED_INPUTS = words(`
  action cmd command cypher graphql method mutation op operation script sql statement
`);

/** Input properties that only make sense when something is changed. */
export const WRITE_INPUTS = words(`
  append body confirm content create delete destination dryrun force overwrite payload remove savepath saveto markasread
`);

/** Words in an input's name that make it a place on disk. */
export const PATHS = words("dir directory file filename filepath folder path");

/** Verbs whose result goes to the place that a path input names. */
export const DOWNLOAD_VERBS = words("download dump export");

/** Read verbs after which all the rest of a name is what is read, even a write verb: "get_delete_markers". */
export const GOVERNING_READ_VERBS = words("describe explain get retrieve show");

/** Those of `WRITE_VERBS` that are everyday nouns after a read verb: "list_update_history", "read_write_stats". */
export const NOUNS_AFTER_READ = words(`
  cleanup click close drop edit empty fill fix install launch login logout move reset restart restore rollback set shift
  shutdown update upgrade upload write
`);

/** Those of `WRITE_VERBS_OR_NOUNS` that are verbs at the start of a name, whatever follows: "mark_read", "post_status". */
export const VERBS_WHEN_FIRST = words(
  "complete copy export forward mark mute post push refresh share start stop store",
);

/** Last words that make a name a thing to look at: "build_status", "resolve_library_id". */
export const REPORTS = words(`
  details graph health hierarchy history id ids info link log logs metrics name notes number progress statistics stats status
  summary types url
`);

/** Openers of a description that say a tool only shows how something works. They make no tool read by themselves. */
export const DEMONSTRATES = words("demonstrate demonstrates");
