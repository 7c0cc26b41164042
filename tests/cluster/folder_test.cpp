#include <csignal>
#include <filesystem>
#include <list>
#include <shoal/cluster.hpp>
#include <shoal/connection.hpp>

#include "tests/cluster/harness/local_cluster.hpp"

namespace shoal::testing {
namespace {

/// Has a `get s -` answer one more key, which shows that it is running and keeps it so.
void check_answers(const Process& reader, const Table& table) {
  const std::string expected = reader.out() + table.value(1) + "\n";
  reader.feed("k1\n");
  await("an answer", [&] { return reader.out().size() >= expected.size() || !reader.err().empty(); });
  BOOST_TEST_REQUIRE(reader.out() == expected, reader.out() << reader.err());
}

BOOST_FIXTURE_TEST_SUITE(one_folder, LocalCluster)

BOOST_AUTO_TEST_CASE(a_command_that_reads_or_is_refused_creates_no_folder) {
  for (const Words& words : std::vector<Words>{{"get", "s", "k1"},
                                               {"dump", "s"},
                                               {"versions", "s"},
                                               {"store", "show", "s"},
                                               {"rollback", "s"},
                                               {"cluster", "status"},
                                               {"cluster", "start", "--port", "0", "--nodes", "0"},
                                               {"cluster", "start", "--port", "65535", "--nodes", "3"},
                                               {"push", "s", "absent.csv", "--key", "id"},
                                               push_words("s", {"empty", 0}),
                                               push_words("s", {"old"}) + Words{"--replicas", "2"}}) {
    BOOST_TEST(exits(run(words), 2));
  }
  BOOST_TEST(json({"store", "list"}).canonical() == "[]");
  output({"cluster", "stop"});
  BOOST_TEST(!exists(folder / "shoal-data"));
}

BOOST_AUTO_TEST_CASE(a_refused_command_removes_only_what_it_made) {
  const Words refused = {"store", "create", "s", "--replicas", "2", "--dir"};
  BOOST_TEST(exits(run(refused + Words{"a/b/c"}), 2));
  BOOST_TEST(!exists(folder / "a"));

  BOOST_TEST(exits(shell("mkdir -p own/node-0 other && echo mine | tee own/node-0/notes other/notes"), 0));
  BOOST_TEST(exits(run(refused + Words{"own"}), 2));
  BOOST_TEST(contents(folder / "own/node-0/notes") == "mine\n");
  BOOST_TEST(exits(run(refused + Words{"other"}), 2));
  BOOST_TEST(shell("ls -A other").out == "notes\n");
}

BOOST_AUTO_TEST_CASE(refused_commands_on_a_new_folder_do_not_undo_one_that_succeeds) {
  for (const char* dir : {"one", "two", "three"}) {
    std::list<Process> refused;
    for (int index = 0; index < 4; ++index)
      refused.push_back(start({"store", "create", "bad", "--replicas", "2", "--dir", dir}));
    output({"store", "create", "good", "--dir", dir});
    for (Process& command : refused) BOOST_TEST(exits(command.wait(), 2));
    BOOST_TEST(json({"store", "list", "--dir", dir}).items().size() == 1U);
  }
}

BOOST_AUTO_TEST_CASE(a_try_whose_host_died_leaves_the_outcome_in_doubt) {
  const Table table{"old"};
  output(push_words("s", table));
  Process host = start({"get", "s", "-"}, {.keeps_input_open = true});
  check_answers(host, table);
  auto cluster = ClusterConnection::to_folder(folder / "shoal-data");
  int tries = 0;
  const Error error = must_fail(cluster.with_client([&](const Client& /*client*/) -> Result<int> {
    if (++tries > 1) return Error{ErrorCode::disk_full, "the disk is full"};
    host.signal(SIGKILL);
    host.wait();
    return Error{ErrorCode::timeout, "the connection broke"};
  }));
  BOOST_TEST(tries == 2);
  BOOST_TEST((error.outcome == Error::Outcome::unknown));
}

BOOST_AUTO_TEST_CASE(a_program_shares_a_folder_as_commands_do) {
  using enum ClusterConnection::IfMissing;
  const auto get = [](const Client& client) { return client.get("w", "k"); };
  auto cluster = ClusterConnection::to_folder(folder / "shoal-data", {}, refuse);
  BOOST_TEST(must_fail(cluster.with_client(get)).reason == "no_cluster");
  cluster.set_if_missing(use_empty);
  BOOST_TEST((must_fail(cluster.with_client(get)).code == ErrorCode::unknown_store));
  BOOST_TEST(!exists(folder / "shoal-data"));

  cluster.set_if_missing(create);
  must(cluster.with_client([](const Client& client) { return client.create_store("w"); }));
  BOOST_TEST(cluster.is_hosting());
  output({"put", "w", "k", "v"});
  BOOST_TEST((must(cluster.with_client(get)) == "v"));
  cluster.close();

  const StartOptions options{.port = 0, .tls = true, .program = program("shoal")};
  BOOST_TEST(must(shoal::start_nodes(folder / "shoal-data", options)).empty());
  adopt_nodes();
  BOOST_TEST((must(cluster.with_client(get)) == "v"));
  BOOST_TEST(!cluster.is_hosting());
  const Client direct =
      must(Client::connect({address(0)}, {.certificate_file = folder / "shoal-data/tls/node-0.pem"}));
  BOOST_TEST((must(get(direct)) == "v"));
  BOOST_TEST(must(stop_nodes(folder / "shoal-data"))->getStopped() == 1U);
  BOOST_TEST(
      contains(must_fail(shoal::start_nodes(folder / "new", {.partitions = 0})).message, "partitions"));
  BOOST_TEST(!exists(folder / "new"));
}

BOOST_AUTO_TEST_CASE(many_commands_run_at_once_on_a_new_folder) {
  std::list<Process> commands;
  for (int index = 0; index < 6; ++index)
    commands.push_back(start(push_words(index < 3 ? "s" : "t", {"tag" + std::to_string(index), 40})));
  for (Process& command : commands) BOOST_TEST(exits(command.wait(), 0));
  BOOST_TEST(versions("s") == "1 2 3*");
  BOOST_TEST(versions("t") == "1 2 3*");

  const std::string expected = output({"get", "s", "k1"});
  commands.clear();
  for (int index = 0; index < 24; ++index) commands.push_back(start({"get", "s", "k1"}));
  for (Process& command : commands) {
    BOOST_TEST(exits(command.wait(), 0));
    BOOST_TEST(command.out() == expected);
  }
}

BOOST_AUTO_TEST_CASE(commands_on_one_folder_can_be_piped_together) {
  push("s", {"old", 5000});
  BOOST_TEST(exits(shell("shoal dump s | cut -d '\"' -f 4 | shoal get s - | "
                         "shoal push copy - --format jsonl --key id"),
                   0));
  BOOST_TEST(served("copy") == "old");
  const Outcome first = shell("shoal dump s | head -n 1");
  BOOST_TEST(exits(first, 0));
  BOOST_TEST(first.err.empty());
  BOOST_TEST(exits(shell("shoal dump s > /dev/full"), 3, "standard output"));
}

BOOST_AUTO_TEST_CASE(a_host_that_has_finished_stays_for_its_guests) {
  push("s", {"old"});
  Process host = start({"get", "s", "-"}, {.keeps_input_open = true});
  check_answers(host, {"old"});
  Process guest = start({"get", "s", "-"}, {.keeps_input_open = true});
  check_answers(guest, {"old"});
  host.close_input();
  push("s", {"new"});
  // One command's answers all come from one version.
  check_answers(guest, {"old"});
  BOOST_TEST(!host.has_ended());
  guest.close_input();
  BOOST_TEST(exits(guest.wait(), 0));
  BOOST_TEST(exits(host.wait(), 0));
}

BOOST_AUTO_TEST_CASE(guests_carry_on_when_their_host_is_killed) {
  push("s", {"old"});
  Process host = start({"get", "s", "-"}, {.keeps_input_open = true});
  check_answers(host, {"old"});
  Process reader = start({"get", "s", "-"}, {.keeps_input_open = true});
  check_answers(reader, {"old"});
  Process pushing = start(push_words("s", {"new"}) + Words{"--rate", "80KB"});
  await("the transfer", [&] { return exists(version_folder(0, "s", 2)); });
  host.signal(SIGKILL);
  check_answers(reader, {"old"});
  reader.close_input();
  BOOST_TEST(exits(pushing.wait(), 0));
  BOOST_TEST(exits(reader.wait(), 0));
  BOOST_TEST(versions("s") == "1 2*");
  BOOST_TEST(served("s") == "new");
}

BOOST_AUTO_TEST_CASE(a_hosting_push_killed_at_any_step_blocks_nothing) {
  push("s", {"old"});
  for (const char* step : {"", "/*.data*", "/*.index"}) {
    Process pushing = start(push_words("s", {"new"}) + Words{"--rate", "80KB"});
    await("the transfer", [&] { return exists(version_folder(0, "s", 2) + step); });
    pushing.signal(SIGKILL);
    pushing.wait();
    if (served("s") == "new") output({"rollback", "s"});
    BOOST_TEST(served("s") == "old");
  }
  push("s", {"next"});
  BOOST_TEST(served("s") == "next");
  BOOST_TEST(served("s", {"--version", "1"}) == "old");
}

BOOST_AUTO_TEST_CASE(an_interrupted_build_leaves_no_folder) {
  Process build = start({"build", "out", "-", "--key", "id"}, {.keeps_input_open = true});
  // More than a pipe holds, so the build has begun to read when this returns.
  build.feed(Table{"new", 5000}.csv());
  build.signal(SIGTERM);
  BOOST_TEST(exits(build.wait(), 128 + SIGTERM));
  BOOST_TEST(!exists(folder / "out*"));
}

BOOST_AUTO_TEST_CASE(a_copy_of_a_running_folder_does_not_claim_the_originals_nodes) {
  start_nodes({"--nodes", "1", "--partitions", "2"});
  push("s", {"old"});
  BOOST_TEST(exits(shell("cp -r shoal-data copy"), 0));
  BOOST_TEST(!json({"cluster", "status", "--dir", "copy"})["nodes"].items().at(0)["up"].flag());
  push("s", {"new"}, {"--dir", "copy"});
  output({"cluster", "stop", "--dir", "copy"});
  BOOST_TEST(status(0)["up"].flag());
  BOOST_TEST(served("s") == "old");
}

BOOST_AUTO_TEST_CASE(a_folder_on_a_full_disk_is_still_read) {
  push("s", {"old"});
  output({"build", "out", folder.write("new.csv", Table{"new", 20'000}.csv()), "--key", "id"});
  const Launch full{.file_bytes_max = 1000};
  BOOST_TEST(exits(run({"push", "s", "--from", "out"}, full), 3));
  BOOST_TEST(output({"get", "s", "k1"}, full) == Table{"old"}.value(1) + "\n");
  push("s", {"next"});
  BOOST_TEST(served("s") == "next");
}

/// Never regenerate that folder: it stands for those that users have. A new format gets another beside it.
BOOST_AUTO_TEST_CASE(a_folder_stored_by_release_0_1_is_read_rolled_back_and_pushed_to) {
  const char* golden = std::getenv("SHOAL_GOLDEN_FOLDERS");
  BOOST_TEST_REQUIRE(golden != nullptr, "run this through ctest, or set SHOAL_GOLDEN_FOLDERS");
  using std::filesystem::copy_options;
  std::filesystem::copy(std::string(golden) + "/release-0.1", folder / "shoal-data",
                        copy_options::recursive | copy_options::copy_symlinks);
  BOOST_TEST(versions("s") == "1 2*");
  BOOST_TEST(json({"store", "show", "s"})["keep"].number() == 4);
  BOOST_TEST(served("s") == "compressed");
  output({"rollback", "s"});
  BOOST_TEST(served("s") == "plain");
  push("s", {"new"});
  BOOST_TEST(versions("s") == "1 2 3*");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
