// The files of a searchable store. An input's first byte chooses which one the rest is.

#include <array>

#include "storage/base/file.hpp"
#include "storage/forms/search/segments/record_segment.hpp"
#include "storage/forms/search/segments/segment_writer.hpp"
#include "storage/writes/searchable/write_log.hpp"
#include "tests/fuzz/fuzz_target.hpp"
#include "tests/fuzz/resealed.hpp"

namespace shoal::testing {
namespace {

// As docs/internals/search-format.md lays the files out.
constexpr std::size_t stamp_offset = 16;
constexpr std::size_t log_header_bytes = 16;
constexpr std::size_t batch_head_bytes = 24;

std::string sound_file(const std::string& folder, const char* name) {
  return *read_file(folder + "/" + name, 1 << 20);
}

/// The index and its outline are given one stamp, and the right one.
bool read_segment(std::string data, std::string outline, const std::string& folder) {
  if (data.size() < stamp_offset + 8) return false;
  const std::uint64_t stamp = checksum(std::string_view(data).substr(stamp_offset + 8));
  const std::size_t stamp_in_outline = outline.find(sound_file(folder, "sound.data").substr(stamp_offset, 8));
  data.replace(stamp_offset, 8, bytes_of(std::array{stamp}));
  if (stamp_in_outline != std::string::npos)
    outline.replace(stamp_in_outline, 8, bytes_of(std::array{stamp}));
  put_file(folder + "/segment.data", data);
  put_file(folder + "/segment.index", resealed(outline));

  const auto segment = RecordSegment::open(folder + "/segment", stamp);
  if (!segment) return false;
  (void)(*segment)->find("k1");
  for (const Query& query : {Query{"a"}, Query{"a", "name"}, Query{"b", "name", Query::Match::prefix}}) {
    SearchPage found;
    (void)(*segment)->search(*Matcher::compile(query), 0, found);
  }
  SearchPage all{SearchPage::Want::records};
  return static_cast<bool>((*segment)->scan(0, all));
}

/// The bytes are the changes of one batch, whose checksums are right.
bool read_log(std::string_view body, const std::string& folder) {
  const std::uint64_t sum = checksum(body);
  const std::uint64_t check = checksum(bytes_of(std::array{body.size(), sum, log_header_bytes}));
  std::string log = sound_file(folder, "sound.log").substr(0, log_header_bytes);
  put_file(folder + "/log", log.append(bytes_of(std::array{body.size(), sum, check})).append(body));
  bool is_replayed = false;
  const auto replay = [&](std::span<const LoggedChange> changes) {
    for (const LoggedChange& change : changes)
      (void)checksum(std::string(change.key).append(change.value.value_or("")));
    is_replayed = true;
  };
  return WriteLog::open(folder + "/log", replay) && is_replayed;
}

bool run_searchable(std::string_view bytes, const std::string& folder) {
  if (bytes.empty()) return false;
  const unsigned kind = static_cast<unsigned char>(bytes[0]) % 3;
  const std::string rest(bytes.substr(1));
  if (kind == 0) return read_segment(rest, sound_file(folder, "sound.index"), folder);
  if (kind == 1) return read_segment(sound_file(folder, "sound.data"), rest, folder);
  return read_log(rest, folder);
}

std::vector<std::string> searchable_seeds(const std::string& folder) {
  SegmentWriter writer(FieldRule::members);
  for (const auto& [key, value] :
       {std::pair("k1", R"({"name":"banana","n":1})"), std::pair("k2", "a line")}) {
    const std::string_view whole = value;
    writer.add(key, whole, {&whole, 1});
  }
  auto log = WriteLog::create(folder + "/sound.log");
  require(writer.finish(folder + "/sound", 0) && log &&
              log->append(std::array{LoggedChange{"k", "v"}, LoggedChange{"erased"}}),
          "the files can be written");
  return {'\0' + sound_file(folder, "sound.data"), '\1' + sound_file(folder, "sound.index"),
          '\2' + sound_file(folder, "sound.log").substr(log_header_bytes + batch_head_bytes)};
}

}  // namespace

std::vector<FuzzTarget> search_targets() {
  return {{"searchable", searchable_seeds, run_searchable}};
}

}  // namespace shoal::testing
