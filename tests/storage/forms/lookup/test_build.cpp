#include "tests/storage/forms/lookup/test_build.hpp"

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"

namespace shoal::testing {

Pairs numbered_pairs(std::size_t count, std::string_view label) {
  Pairs pairs;
  for (std::size_t i = 0; i < count; ++i) {
    pairs.emplace_back(fmt::format("key-{}", i), fmt::format(R"({{"id":"{}","label":"{}"}})", i, label));
  }
  return pairs;
}

Result<bool> PairSource::next(Record& record) {
  if (next_ == pairs_.size()) return false;
  record = {pairs_[next_].first, pairs_[next_].second, next_};
  ++next_;
  return true;
}

RecordSource::Place PairSource::describe(std::uint64_t origin) const {
  return {origin < file_lines ? "prices.csv" : "more.csv", origin % file_lines + 1};
}

Result<BuildReport> build_pairs(const Pairs& pairs, const TempFolder& folder, const BuildOptions& options) {
  PairSource source(pairs);
  return build_chunks(source, folder.path(), options);
}

Model files_of(const TempFolder& folder) {
  Model files;
  for (const std::string& name : must(list_folder(folder.path()))) {
    files[name] = must(read_file(folder / name, ~std::uint64_t{0}));
  }
  return files;
}

Result<OpenBuild> OpenBuild::open(const TempFolder& folder, std::uint64_t position_mask) {
  SHOAL_LET(bytes, read_file(folder / manifest_file_name, manifest_bytes_max));
  SHOAL_LET(manifest, decode_manifest(bytes));
  SHOAL_LET(decoder, make_value_decoder(manifest));
  OpenBuild build;
  build.position_mask_ = position_mask;
  for (std::uint32_t i = 0; i < manifest.partitions.size(); ++i) {
    SHOAL_LET(partition, Partition::open(folder.path(), manifest, i, 0, decoder));
    build.partitions_.push_back(partition);
  }
  return build;
}

Lookup OpenBuild::lookup_for(std::string_view key) const {
  KeyDigest digest = digest_of(key);
  digest.position &= position_mask_;
  return {&partition(digest.partition(partitions_.size())), key, digest};
}

std::vector<std::string> OpenBuild::get_all(const std::vector<std::string>& keys, SearchMethod method) const {
  std::vector<Lookup> lookups;
  lookups.reserve(keys.size());
  for (const std::string& key : keys) lookups.push_back(lookup_for(key));
  ValueBuffer buffer;
  if (!look_up(lookups, buffer, ~std::size_t{0}, method)) BOOST_FAIL("no limit was set");

  std::vector<std::string> answers;
  for (const Lookup& lookup : lookups) {
    if (lookup.outcome == Lookup::Outcome::skipped) BOOST_FAIL("a key was skipped");
    if (lookup.outcome == Lookup::Outcome::found) {
      answers.emplace_back(lookup.value);
    } else {
      answers.push_back(lookup.outcome == Lookup::Outcome::missing ? missing : damaged);
    }
  }
  return answers;
}

Result<Model> OpenBuild::scan_all(std::size_t page_records) const {
  Model records;
  for (const auto& partition : partitions_) {
    for (std::optional<std::uint64_t> cursor = 0; cursor;) {
      std::size_t room = page_records;
      SHOAL_LET(next, partition->scan(*cursor, [&](std::string_view key, std::string_view value) {
        if (room-- == 0) return false;
        if (!records.emplace(key, value).second) BOOST_FAIL("a key was visited twice");
        return true;
      }));
      cursor = next;
    }
  }
  return records;
}

}  // namespace shoal::testing
