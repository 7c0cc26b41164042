#include <numeric>

#include "actors/routing/early_cursor.hpp"
#include "actors/routing/failover.hpp"
#include "actors/routing/store_pages.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using namespace std::string_literals;

/// Each node fails with its code, and the one after them answers. Gives that node's number.
Result<NodeId> fail_with(Failover failover, const std::vector<ErrorCode>& codes, bool any_answers = true) {
  std::vector<NodeId> nodes(codes.size() + (any_answers ? 1 : 0));
  std::iota(nodes.begin(), nodes.end(), 0);
  return fail_over(failover, nodes, [&](NodeId node) -> Result<NodeId> {
    if (node == codes.size()) return node;
    return Error{codes[node], "trouble\nAdvice.", "some_reason"};
  });
}

BOOST_AUTO_TEST_SUITE(failovers)

BOOST_AUTO_TEST_CASE(only_a_failure_that_may_pass_leads_to_the_next_node) {
  BOOST_TEST(must(fail_with(Failover(), {ErrorCode::unavailable, ErrorCode::busy})) == 2U);
  const Error full = must_fail(fail_with(Failover(), {ErrorCode::busy, ErrorCode::disk_full}));
  BOOST_TEST((full.code == ErrorCode::disk_full && full.outcome == Error::Outcome::not_applied));
  BOOST_TEST(must(fail_with(Failover(Failover::Stop::never), {ErrorCode::invalid, ErrorCode::damaged})) ==
             2U);
  BOOST_TEST((must_fail(fail_with(Failover(), {}, false)).code == ErrorCode::unavailable));
}

BOOST_AUTO_TEST_CASE(the_last_failure_names_its_node_and_has_the_outcome_of_all_attempts) {
  const Error error = must_fail(fail_with(Failover(), {ErrorCode::timeout, ErrorCode::busy}, false));
  BOOST_TEST(error.summary() == "node 1: trouble");
  BOOST_TEST(error.reason == "some_reason");
  BOOST_TEST((error.code == ErrorCode::busy && error.outcome == Error::Outcome::unknown));
}

BOOST_AUTO_TEST_CASE(a_change_in_doubt_goes_on_until_a_verdict) {
  const Failover change = Failover::of_change();
  BOOST_TEST((must_fail(fail_with(change, {ErrorCode::disk_full})).code == ErrorCode::disk_full));
  BOOST_TEST(must(fail_with(change, {ErrorCode::timeout, ErrorCode::disk_full})) == 2U);

  const Error verdict = must_fail(fail_with(change, {ErrorCode::timeout, ErrorCode::conflict}));
  BOOST_TEST((verdict.code == ErrorCode::conflict && verdict.outcome == Error::Outcome::not_applied));

  const Error doubt = must_fail(fail_with(change, {ErrorCode::timeout, ErrorCode::unavailable}, false));
  BOOST_TEST((doubt.code == ErrorCode::timeout && doubt.outcome == Error::Outcome::unknown));
  BOOST_TEST(contains(doubt.message, "node 1: trouble\nThe change may have taken effect."));
}

BOOST_AUTO_TEST_CASE(what_was_applied_is_not_sent_again) {
  Failover failover = Failover::of_change();
  BOOST_TEST(!failover.note(0, Error{ErrorCode::timeout, "late"}.with_outcome(Error::Outcome::applied)));
  BOOST_TEST((failover.error({}).outcome == Error::Outcome::applied));
}

BOOST_AUTO_TEST_SUITE_END()

/// The header of a scan's cursor, from numbers that each fit a byte.
std::string cursor_header(std::string_view numbers) {
  std::string bytes;
  for (const char number : numbers) bytes.append(1, number).append(7, '\0');
  return bytes;
}

Store store_of_generation(std::uint64_t generation, bool is_searchable) {
  Store store{.id = 9, .placement = std::make_shared<Placement>(4)};
  store.writable = WriteLayer{.generation = generation};
  store.write_scope = is_searchable ? WriteScope::version : WriteScope::store;
  return store;
}

BOOST_AUTO_TEST_SUITE(cursors)

BOOST_AUTO_TEST_CASE(an_early_one_has_the_bytes_that_every_release_reads) {
  const std::string range = cursor_header("\1\2\7\11\2") + "ab";
  BOOST_TEST(
      (EarlyCursor{.version = 1, .partition = 2, .offset = 7, .store_id = 9, .resume = "ab"}.encode()) ==
      range);
  const EarlyCursor ranged = must(
      must(EarlyCursor::decode(EarlyCursor::Kind::scan, range)).checked_for(store_of_generation(7, false)));
  BOOST_TEST(ranged.encode() == range);

  const std::string shards = "\7\1\1\3\5\1\1k";
  const EarlyCursor searched = must(EarlyCursor::decode(EarlyCursor::Kind::search, shards));
  BOOST_TEST((searched.generation == 7 && searched.field_is_known && searched.shards.at(3).cursor.base == 5));
  BOOST_TEST(searched.encode() == shards);

  const std::string both = cursor_header("\1\0\0\11\10"s) + shards;
  EarlyCursor scanned = must(
      must(EarlyCursor::decode(EarlyCursor::Kind::scan, both)).checked_for(store_of_generation(7, true)));
  BOOST_TEST(scanned.shards.at(3).cursor.key == "k");
  BOOST_TEST(scanned.encode() == both);
  scanned.shards.clear();
  BOOST_TEST(scanned.encode().empty());
}

BOOST_AUTO_TEST_CASE(one_keeps_its_pin_and_places_and_is_refused_with_any_byte_changed) {
  Cursor cursor{.pin = {9, 3, 77, 7, BuildLayout::lines, 2, 1000}, .partitions = 4};
  cursor.widen(2);
  cursor.shards[1] = {{5, true, "key"}, true, 0, ShardProgress::barrier_passed};
  cursor.add_field("city");
  const std::string bytes = cursor.encode();
  BOOST_TEST(Cursor::is_one(bytes));
  const Cursor decoded = must(Cursor::decode(bytes));
  BOOST_TEST((decoded.pin.build == 77 && decoded.pin.shown_from == 1000 && decoded.next_partition == 2));
  BOOST_TEST((!decoded.shards.at(0).reader && decoded.shards.at(1).reader == 0U && decoded.is_surveying()));
  BOOST_TEST(decoded.encode() == bytes);
  for (std::size_t place = 0; place < bytes.size(); ++place) {
    std::string changed = bytes;
    changed[place] ^= 1;
    BOOST_TEST(must_fail(Cursor::decode(changed)).reason == "bad_cursor");
    BOOST_TEST(must_fail(Cursor::decode(bytes.substr(0, place))).reason == "bad_cursor");
  }
  cursor.widen(4);
  cursor.shards.clear();
  BOOST_TEST(cursor.encode().empty());
}

BOOST_AUTO_TEST_CASE(one_that_no_page_of_the_store_gave_is_refused) {
  for (const auto kind : {EarlyCursor::Kind::scan, EarlyCursor::Kind::search})
    BOOST_TEST(must_fail(EarlyCursor::decode(kind, "not a cursor")).reason == "bad_cursor");
  const Store plain = store_of_generation(7, false);
  const Store searchable = store_of_generation(7, true);
  BOOST_TEST(must_fail(EarlyCursor{.partition = 4}.checked_for(plain)).reason == "bad_cursor");
  const EarlyCursor beyond = must(EarlyCursor::decode(EarlyCursor::Kind::search, "\7\1\1\4\5\1\1k"));
  BOOST_TEST(must_fail(beyond.checked_for(searchable)).reason == "bad_cursor");
  BOOST_TEST(
      contains(must_fail(EarlyCursor{.offset = 6, .store_id = 9}.checked_for(plain)).message, "emptied"));
  BOOST_TEST(contains(must_fail(EarlyCursor{.generation = 6}.checked_for(searchable)).message, "replaced"));
}

BOOST_AUTO_TEST_SUITE_END()

Message<wire::Search::Reply> matches_page(std::uint64_t count, std::string_view cursor) {
  return Message<wire::Search::Reply>::build([&](wire::Search::Reply::Builder out) {
    out.setCount(count);
    out.setCursor(as_data(cursor));
  });
}

Message<wire::Extract::Reply> bytes_page(std::string_view bytes) {
  return Message<wire::Extract::Reply>::build([&](wire::Extract::Reply::Builder out) {
    out.setVersion(3);
    out.setBytes(as_data(bytes));
  });
}

BOOST_AUTO_TEST_SUITE(pagers)

BOOST_AUTO_TEST_CASE(a_search_follows_its_cursor_past_empty_pages_to_its_limit) {
  auto pager = search_pages("s", {"red"}, wire::Search::Want::KEYS, 10);
  must(pager.take(matches_page(4, "a")));
  must(pager.take(matches_page(0, "b")));
  BOOST_TEST(pager.has_more());
  const auto request = pager.request();
  BOOST_TEST(as_view(request->getCursor()) == "b");
  BOOST_TEST(request->getLimit() == 6U);
  must(pager.take(matches_page(6, "c")));
  BOOST_TEST(!pager.has_more());
}

BOOST_AUTO_TEST_CASE(a_failure_after_the_first_page_is_not_bad_usage_and_loses_no_place) {
  auto pager = search_pages("s", {"red"}, wire::Search::Want::KEYS);
  const Error gone{ErrorCode::unknown_store, "gone"};
  BOOST_TEST(must_fail(pager.take(gone)).message == "gone");
  must(pager.take(matches_page(1, "a")));
  const Error late = must_fail(pager.take(gone));
  BOOST_TEST(late.message == "the search is incomplete: gone");
  BOOST_TEST((late.code == ErrorCode::failed));
  BOOST_TEST(pager.position().cursor == "a");
  must(pager.take(matches_page(1, "")));
  BOOST_TEST(!pager.has_more());
}

BOOST_AUTO_TEST_CASE(an_extract_keeps_to_one_version_and_ends_with_the_store) {
  auto pager = extract_pages("s", 100, 50);
  must(pager.take(bytes_page("abcde")));
  const auto request = pager.request();
  BOOST_TEST((request->getVersion() == 3 && request->getOffset() == 105 && request->getLength() == 45));
  must(pager.take(bytes_page("")));
  BOOST_TEST(!pager.has_more());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
