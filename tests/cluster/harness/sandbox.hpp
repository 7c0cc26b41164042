#pragma once

#include "tests/cluster/harness/files.hpp"
#include "tests/cluster/harness/json.hpp"
#include "tests/cluster/harness/process.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {

/// For BOOST_TEST: whether a command ended with that code, and said `message` on standard error.
boost::test_tools::assertion_result exits(const Outcome& outcome, int code, std::string_view message = {});

/// A CSV file whose keys are `k0`, `k1` and so on in the column `id`. Every record carries the tag, so any
/// answer shows which push it came from.
struct Table {
  std::string tag;
  int records = 400;

  static std::string key(int index) { return "k" + std::to_string(index); }
  std::string value(int index) const;
  std::string csv() const;
};

/// A fixture: an empty working folder for commands, which find `shoal-data` there unless told otherwise.
class Sandbox {
 public:
  Sandbox();

  Process spawn(const Words& words, Launch launch = {});

  // These run `shoal` with the words.
  Process start(const Words& words, const Launch& launch = {});
  Outcome run(const Words& words, const Launch& launch = {});
  /// The output of a command that must succeed.
  std::string output(const Words& words, const Launch& launch = {});
  Json json(const Words& words) { return Json::parse(output(words + Words{"--json"})); }

  /// Runs a line of Bash, in which a pipeline fails if any part does.
  Outcome shell(const std::string& line);

  /// Writes the table's file, and gives the words that push it.
  Words push_words(const std::string& store, const Table& table);
  void push(const std::string& store, const Table& table, const Words& flags = {});

  /// The tag of the table that a store serves. Ends the test unless `dump` and `get` both give all of that
  /// table and nothing else.
  std::string served(const std::string& store, const Words& flags = {});

  /// Such as "1 2* 3", where the star marks the live one.
  std::string versions(const std::string& store);

  TempFolder folder;

 private:
  int commands_ = 0;
};

}  // namespace shoal::testing
