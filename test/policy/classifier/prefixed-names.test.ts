import fc from "fast-check";
import { expect, it } from "vitest";
import { classify } from "../../../src/policy/classifier/classify.js";
import { WRITE_VERBS } from "../../../src/policy/classifier/vocabulary.js";

const names = (text: string) => text.trim().split(/\s+/);

it.each(
  names(`
    acme_list_events acme-get-user acmeSearchDocs acme.read_file acme_cloud_list_buckets acme-cloud-admin-get-user
    n8n_list_workflows k8s_get_pods shopify_list_orders acme_list_pull_requests acme_fetch_logs acme_batch_get_events
    acme_list_users_by_label acme_invoice_get acme_sales_order_get acme_invoice_list users_list acme_web_search
    mysql_show_tables acme_list_all_users_v2 acme_list_people acme_check_domain_availability acme_query_logs
  `),
)("calls %s read by its name", (name) => expect(classify({ name }).class).toBe("read"));

it.each(
  names(`
    mark_read acme_mark_read acme_message_read acme_flag_as_read acme_delete_list create_search_index acme_get_or_create
    purge_list frob_list shuffle_list_items frob_list_items acme_shuffle_list_cards randomize_list_cards unpin_list_cards
    sort_list_rows frob_search_index acme_list_push acme_list_archive_cards acme_list_item_archive acme_list_card_move
    acme_list_reverse acme_frob_to_list acme_todo_list acme_saved_search git_fetch_origin acme_read_sql acme_query
    acme_query_database acme_search_and_frob acme_show_overlay change_status acme_report_status acme_check_in_status
    acme_clear_history acme_flush_logs acme_check_item acme_frob_read_status refresh_token_get acme_search_feedback
    twitter_tweet_status mastodon_toot_status mastodon_reblog_status acme_upd_status acme_backfill_metrics tweet_status
    acme_upd_check_status redis_list_lpush redis_list_rpush redis_list_lpop redis_list_ltrim ebay_list_product
    opensea_list_nft_for_sale ebay_list_product_for_buyers mailchimp_list_signup git_fetch_all git_fetch_tags acme_fetch_all
    reorder_list_items add_list_members
  `),
)("does not call %s read by its name", (name) => expect(classify({ name }).class).not.toBe("read"));

it("calls no name read that has a write verb, wherever that stands", () => {
  const harmless = fc.array(fc.constantFrom("acme", "cloud", "list", "get", "search", "users", "status"), {
    maxLength: 3,
  });
  fc.assert(
    fc.property(harmless, fc.constantFrom(...WRITE_VERBS), harmless, (before, verb, after) => {
      expect(classify({ name: [...before, verb, ...after].join("_") }).class).toBe("write");
    }),
  );
});

it("does not call a tool read for the report that ends its name and its description", () => {
  expect(classify({ name: "twitter_tweet_status", description: "Tweet a status" }).class).toBe("ambiguous");
});

it.each([
  ["Changes the status of a task.", "ambiguous"],
  ["The status of a task.", "read"],
])("holds a prefixed name against the description %j", (description, expected) => {
  expect(classify({ name: "acme_check_task_status", description }).class).toBe(expected);
});
