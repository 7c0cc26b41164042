#include "tests/cluster/harness/sandbox.hpp"

#include <algorithm>
#include <filesystem>

#include "storage/base/file.hpp"

namespace shoal::testing {
namespace {

std::string padding(int index) {
  return std::string(100, static_cast<char>('a' + index % 26));
}

/// No test here cuts the power, so syncs prove nothing and only cost time. A container's /dev/shm may be too
/// small for the largest value and its copies.
TempFolder::Medium choose_medium() {
  constexpr std::uintmax_t room_bytes_min = std::uintmax_t{2} << 30;
  std::error_code absent;
  const auto space = std::filesystem::space("/dev/shm", absent);
  return !absent && space.available >= room_bytes_min ? TempFolder::Medium::memory : TempFolder::Medium::disk;
}

}  // namespace

boost::test_tools::assertion_result exits(const Outcome& outcome, int code, std::string_view message) {
  boost::test_tools::assertion_result result(outcome.code == code &&
                                             outcome.err.find(message) != std::string::npos);
  if (!result) {
    result.message() << "\n  exit " << outcome.code << "\n  out [" << outcome.out.substr(0, 300)
                     << "]\n  err [" << outcome.err.substr(0, 1000) << "]";
  }
  return result;
}

std::string Table::value(int index) const {
  return R"({"id":")" + key(index) + R"(","tag":")" + tag + R"(","of":")" + std::to_string(records) +
         R"(","pad":")" + padding(index) + "\"}";
}

std::string Table::csv() const {
  std::string text = "id,tag,of,pad\n";
  for (int index = 0; index < records; ++index)
    text += key(index) + "," + tag + "," + std::to_string(records) + "," + padding(index) + "\n";
  return text;
}

Sandbox::Sandbox() : folder(choose_medium()) {
  must(make_folder(folder / "streams"));
  must(make_folder(folder / "tmp"));
}

Process Sandbox::spawn(const Words& words, Launch launch) {
  launch.environment.push_back("TMPDIR=" + folder / "tmp");
  return {words, folder.path(), folder / ("streams/" + std::to_string(++commands_)), launch};
}

Process Sandbox::start(const Words& words, const Launch& launch) {
  return spawn(Words{program("shoal")} + words, launch);
}

Outcome Sandbox::run(const Words& words, const Launch& launch) {
  return start(words, launch).wait();
}

std::string Sandbox::output(const Words& words, const Launch& launch) {
  Outcome outcome = run(words, launch);
  std::string line = "shoal";
  for (const std::string& word : words) line += " " + word.substr(0, 80);
  BOOST_TEST_REQUIRE(outcome.code == 0, line << " exited " << outcome.code << ": " << outcome.err);
  return std::move(outcome.out);
}

Outcome Sandbox::shell(const std::string& line) {
  return spawn({"/bin/bash", "-o", "pipefail", "-c", "PATH=$0:$PATH; " + line, program("")}).wait();
}

Words Sandbox::push_words(const std::string& store, const Table& table) {
  const std::string name = table.tag + "-" + std::to_string(table.records) + ".csv";
  // A push in the background may be reading it.
  if (!exists(folder / name)) folder.write(name, table.csv());
  return {"push", store, name, "--key", "id"};
}

void Sandbox::push(const std::string& store, const Table& table, const Words& flags) {
  output(push_words(store, table) + flags);
}

std::string Sandbox::served(const std::string& store, const Words& flags) {
  Words dumped = lines_of(output(Words{"dump", store} + flags));
  BOOST_TEST_REQUIRE(!dumped.empty());
  const Json first = Json::parse(dumped.front());
  const Table table{first["tag"].text(), std::stoi(first["of"].text())};
  Words expected;
  std::string keys;
  for (int index = 0; index < table.records; ++index) {
    expected.push_back(table.value(index));
    keys += Table::key(index) + "\n";
  }
  const Words got = lines_of(output(Words{"get", store, "-"} + flags, {.input = keys}));
  BOOST_TEST_REQUIRE((got == expected), "get does not give the whole of " << table.tag);
  std::ranges::sort(dumped);
  std::ranges::sort(expected);
  BOOST_TEST_REQUIRE((dumped == expected), "dump does not give the whole of " << table.tag);
  return table.tag;
}

std::string Sandbox::versions(const std::string& store) {
  std::string text;
  for (const Json& version : json({"versions", store}).items()) {
    text += (text.empty() ? "" : " ") + version["version"].canonical() + (version["live"].flag() ? "*" : "");
  }
  return text;
}

}  // namespace shoal::testing
