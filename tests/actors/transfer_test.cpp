#include "actors/kit/mailboxes.hpp"
#include "actors/versions/incoming_file.hpp"
#include "actors/versions/staging_plan.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using Partitions = std::vector<std::uint32_t>;

struct Download {
  std::optional<IncomingFile> open(bool verify = false) const {
    return must(IncomingFile::open(folder / "file", {content.size(), checksum(content)}, verify));
  }

  TempFolder folder;
  std::string content = "the whole of the file";
};

BOOST_FIXTURE_TEST_CASE(a_transfer_goes_on_from_where_it_stopped, Download) {
  must(open()->append(content.substr(0, 9)));
  BOOST_TEST(!path_exists(folder / "file"));
  auto resumed = open();
  BOOST_TEST(resumed->received() == 9U);
  must(resumed->append(content.substr(9)));
  BOOST_TEST(must(resumed->finish()));
  BOOST_TEST(must(read_file(folder / "file", 100)) == content);
  BOOST_TEST(!open(true));
}

BOOST_FIXTURE_TEST_CASE(wrong_bytes_never_take_the_files_name, Download) {
  folder.write("file.partial", std::string(100, 'x'));
  auto file = open();
  BOOST_TEST(file->remaining() == 0U);
  BOOST_TEST(!must(file->finish()));
  BOOST_TEST(!path_exists(folder / "file"));
  BOOST_TEST(file->received() == 0U);
}

BOOST_FIXTURE_TEST_CASE(a_damaged_file_stays_until_its_replacement_is_whole, Download) {
  const std::string damaged(content.size(), 'x');
  folder.write("file", damaged);
  BOOST_TEST(!open());
  auto file = open(true);
  must(file->append(content));
  BOOST_TEST(must(read_file(folder / "file", 100)) == damaged);
  must(file->finish());
  BOOST_TEST(must(read_file(folder / "file", 100)) == content);
}

BOOST_FIXTURE_TEST_CASE(a_file_is_linked_only_if_it_is_right_and_the_original_is_never_touched, Download) {
  const std::string wrong(content.size(), 'x');
  const FileSummary expected{content.size(), checksum(content)};
  IncomingFile::try_link(folder.write("wrong", wrong), folder / "file", expected);
  IncomingFile::try_link(folder / "missing", folder / "file", expected);
  BOOST_TEST(must(list_folder(folder.path())) == std::vector<std::string>{"wrong"});
  BOOST_TEST(must(read_file(folder / "wrong", 100)) == wrong);
  IncomingFile::try_link(folder.write("right", content), folder / "file", expected);
  BOOST_TEST(!open(true));
}

BOOST_FIXTURE_TEST_CASE(a_file_that_has_failed_to_sync_is_never_linked, Download) {
  const std::string original = folder.write("original", content);
  const FileSummary expected{content.size(), checksum(content)};
  set_disk_fault([](DiskCall call, const std::string&) { return call == DiskCall::sync ? EIO : 0; });
  IncomingFile::try_link(original, folder / "file", expected);
  set_disk_fault({});
  IncomingFile::try_link(original, folder / "file", expected);
  BOOST_TEST(!path_exists(folder / "file"));
}

BOOST_AUTO_TEST_CASE(one_replica_fetches_from_the_source_and_the_others_wait_for_it) {
  const Placement placement = {{0, 1}, {1, 2}};
  auto plan = StagingPlan::make(placement, {{2, {1}}}, {});
  BOOST_TEST(plan.orders[0].from_source == Partitions{0});
  BOOST_TEST(plan.orders[1].from_source.empty());
  BOOST_TEST(plan.orders[1].from_peers == Partitions{1});
  BOOST_TEST(!plan.complete);
}

BOOST_AUTO_TEST_CASE(a_copy_on_an_absent_node_does_not_count) {
  const Placement placement = {{0, 1}, {1, 2}};
  BOOST_TEST(StagingPlan::make(placement, {{0, {0}}, {2, {1}}}, {1}).complete);
  BOOST_TEST(StagingPlan::make(placement, {{0, {0}}}, {0}).orders[1].from_source == (Partitions{0, 1}));
  const auto stranded = StagingPlan::make(placement, {{0, {0}}, {1, {0, 1}}}, {1, 2});
  BOOST_TEST((!stranded.complete && stranded.stranded == 1U));
}

BOOST_AUTO_TEST_CASE(a_full_queue_answers_busy_at_once_and_has_room_again_after_an_answer) {
  struct Queue final : Mailbox {
    void post(Request request) override { requests.push_back(std::move(request)); }
    std::vector<Request> requests;
  };
  std::vector<ErrorCode> errors;
  const auto first = std::make_shared<Queue>();
  const auto second = std::make_shared<Queue>();
  Pool pool({first, second}, 2);
  const auto post = [&] {
    pool.post({.reply_to = ReplyTo::calling(
                   [&](const Result<AnyMessage>& answer) { errors.push_back(answer.error().code); })});
  };
  for (int count = 0; count < 5; ++count) post();
  BOOST_TEST((errors == std::vector{ErrorCode::busy}));
  second->requests.clear();
  post();
  BOOST_TEST((errors == std::vector{ErrorCode::busy, ErrorCode::timeout, ErrorCode::timeout}));
  BOOST_TEST(second->requests.size() == 1U);
}

}  // namespace
}  // namespace shoal::testing
