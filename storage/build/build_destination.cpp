#include "storage/build/build_destination.hpp"

#include <algorithm>
#include <random>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/base/file.hpp"
#include "storage/base/text.hpp"
#include "storage/base/workers.hpp"
#include "storage/forms/lookup/format.hpp"
#include "storage/ingest/record_columns.hpp"
#include "storage/objects/web_client.hpp"

namespace shoal {
namespace {

constexpr std::string_view attempts_folder = "_attempts";
constexpr std::string_view chosen_attempts_file = "_attempts/chosen";
/// These threads mostly wait for the server.
constexpr unsigned requests_at_once = 8;

std::string prefix_of(const std::string& attempt) {
  return fmt::format("{}/{}.", attempts_folder, attempt);
}

std::string random_name() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}", random(), random());
}

Result<> for_each_file(const Manifest& manifest, const std::function<Result<>(const ChunkFileName&)>& work) {
  Workers workers(requests_at_once);
  for (std::uint32_t partition = 0; partition < manifest.partitions.size(); ++partition) {
    for (std::uint32_t chunk = 0; chunk < manifest.partitions[partition].size(); ++chunk) {
      for (const bool is_index : {false, true}) {
        const ChunkFileName name{partition, 0, chunk, is_index};
        SHOAL_TRY(workers.submit([&work, name](unsigned) { return work(name); }));
      }
    }
  }
  return workers.finish();
}

/// All that a manifest says apart from its chunks, and from the types that were found in them.
std::string settings_of(Manifest manifest) {
  for (auto& chunks : manifest.partitions) chunks.clear();
  manifest.columns.clear();
  return encode_manifest(manifest);
}

/// The end of an attempt's name. It lets a finished build be recognized after its attempts are gone.
Result<std::string> fingerprint_of(const Manifest& manifest, BuildDestination::Range range) {
  Manifest own;
  own.partitions.assign(manifest.partitions.begin() + range.first, manifest.partitions.begin() + range.end);
  const std::string bytes = encode_manifest(own);
  SHOAL_LET(digest, digest_of("SHA256", bytes));
  return hex_of(digest.substr(0, 4));
}

std::optional<BuildDestination::Range> range_of_attempt(const std::string& attempt) {
  return BuildDestination::Range::parse(attempt.substr(0, attempt.find('_')));
}

}  // namespace

std::optional<BuildDestination::Range> BuildDestination::Range::parse(std::string_view text) {
  const std::vector<std::string> ends = split(text, '-');
  if (ends.size() != 2) return std::nullopt;
  const auto first = parse_count(ends[0]);
  const auto end = parse_count(ends[1]);
  if (!first || !end || *first >= *end || *end > partitions_max) return std::nullopt;
  return Range{static_cast<std::uint32_t>(*first), static_cast<std::uint32_t>(*end)};
}

Result<BuildDestination> BuildDestination::open(const std::string& url, const std::string& credentials_file) {
  SHOAL_LET(store, open_object_store(url, {.credentials_file = credentials_file}));
  return BuildDestination(url, std::move(store));
}

Result<> BuildDestination::check_unused() const {
  if (is_folder_url(url_) && path_exists(url_) && !is_folder(url_))
    return invalid("{} is not a folder.\nName a new one.", quote(url_));
  SHOAL_LET(objects, store_->list(""));
  for (const ObjectInfo& object : objects) {
    if (!object.name.starts_with(fmt::format("{}/", attempts_folder))) {
      return invalid("{} is not empty: it has {}.\nName a new place for the build, or empty it first.", url_,
                     quote(object.name));
    }
  }
  return {};
}

Result<> BuildDestination::put_files(const std::string& folder, const Manifest& manifest,
                                     const std::string& prefix) const {
  SHOAL_TRY(for_each_file(manifest, [&](const ChunkFileName& name) -> Result<> {
    SHOAL_LET(file, File::open(folder + "/" + name.text(), File::Mode::read));
    SHOAL_LET(bytes, file.size());
    return store_->put(prefix + name.text(), {file, bytes}, ObjectStore::Tier::hot);
  }));
  return put_manifest(manifest, prefix);
}

Result<> BuildDestination::put_manifest(const Manifest& manifest, const std::string& prefix) const {
  return store_->put(prefix + std::string(manifest_file_name), encode_manifest(manifest),
                     ObjectStore::Tier::hot);
}

Result<> BuildDestination::put_build(const std::string& folder, const Manifest& manifest) const {
  return put_files(folder, manifest, "");
}

Result<std::string> BuildDestination::put_dictionary(std::string_view dictionary) const {
  std::string attempt = random_name();
  SHOAL_TRY(store_->put(prefix_of(attempt) + "dictionary", dictionary, ObjectStore::Tier::hot));
  return attempt;
}

Result<std::string> BuildDestination::get_dictionary(const std::string& attempt) const {
  return store_->get(prefix_of(attempt) + "dictionary", dictionary_bytes_max);
}

Result<std::string> BuildDestination::put_part(const std::string& folder, const Manifest& manifest,
                                               Range range) const {
  if (range.end > manifest.partitions.size())
    return invalid("the range {}-{} is past the build's {} partitions", range.first, range.end,
                   manifest.partitions.size());
  for (std::uint32_t partition = 0; partition < manifest.partitions.size(); ++partition) {
    if (manifest.partitions[partition].empty() || (partition >= range.first && partition < range.end))
      continue;
    return invalid(
        "a record belongs in partition {}, outside this part's range {}-{}.\nThe job must place each record "
        "by the "
        "MD5 of the key that Shoal makes of it.",
        partition, range.first, range.end);
  }
  SHOAL_LET(fingerprint, fingerprint_of(manifest, range));
  std::string attempt =
      fmt::format("{}-{}_{}{}", range.first, range.end, random_name().substr(0, 8), fingerprint);
  SHOAL_TRY(put_files(folder, manifest, prefix_of(attempt)));
  return attempt;
}

Result<Manifest> BuildDestination::join(const std::vector<std::string>& attempts,
                                        std::vector<std::string>& owners) const {
  std::optional<Manifest> whole;
  std::string settings;
  for (const std::string& attempt : attempts) {
    const auto range = range_of_attempt(attempt);
    if (!range) return invalid("{} is not a name that `BuildPart` gave", quote(attempt));
    SHOAL_LET(bytes, store_->get(prefix_of(attempt) + std::string(manifest_file_name), manifest_bytes_max));
    SHOAL_LET(part, decode_manifest(bytes));
    if (!whole) {
      whole = part;
      settings = settings_of(part);
      owners.resize(part.partitions.size());
    }
    if (settings_of(part) != settings || range->end > owners.size())
      return invalid("the parts {} and {} were built with different flags", attempts.front(), attempt);
    if (whole->columns != part.columns) {
      const auto merged = merge_columns(whole->columns, part.columns);
      if (!merged) return merged.error().at(attempt);
      whole->columns = *merged;
    }
    for (std::uint32_t partition = range->first; partition < range->end; ++partition) {
      if (!owners[partition].empty())
        return invalid("the parts {} and {} both have partition {}", owners[partition], attempt, partition);
      owners[partition] = attempt;
      whole->partitions[partition] = part.partitions[partition];
    }
  }
  if (const auto gap = std::ranges::find(owners, ""); !whole || gap != owners.end())
    return invalid("no part has partition {}", gap - owners.begin());
  return *std::move(whole);
}

Result<std::optional<Manifest>> BuildDestination::find_finished(
    const std::vector<std::string>& attempts) const {
  const std::string name(manifest_file_name);
  SHOAL_LET(found, store_->describe(name));
  if (!found) return std::optional<Manifest>();
  SHOAL_LET(bytes, store_->get(name, manifest_bytes_max));
  const Error other = invalid(
      "{} is not empty: it has a build of other attempts.\nName a new place for the build, or empty it "
      "first.",
      url_);
  auto manifest = decode_manifest(bytes);
  if (!manifest) return other;
  std::vector<unsigned> owners(manifest->partitions.size());
  for (const std::string& attempt : attempts) {
    const auto range = range_of_attempt(attempt);
    if (!range || range->end > owners.size()) return other;
    SHOAL_LET(fingerprint, fingerprint_of(*manifest, *range));
    if (!attempt.ends_with(fingerprint)) return other;
    for (std::uint32_t partition = range->first; partition < range->end; ++partition) ++owners[partition];
  }
  if (std::ranges::any_of(owners, [](unsigned count) { return count != 1; })) return other;
  return std::optional(*std::move(manifest));
}

Result<> BuildDestination::commit_to(std::vector<std::string> attempts) const {
  std::ranges::sort(attempts);
  const std::string chosen = shoal::join(attempts, " ");
  const std::string file(chosen_attempts_file);
  const Result<> unused = check_unused();
  if (unused) return store_->put(file, chosen, ObjectStore::Tier::hot);
  const auto earlier = store_->get(file, manifest_bytes_max);
  if (!earlier) return earlier.error().code == ErrorCode::damaged ? unused : earlier.error();
  if (*earlier == chosen) return {};
  return invalid(
      "{} is partly made of other attempts.\nFinish it with those that {} lists, or empty it first.", url_,
      file);
}

Result<> BuildDestination::move_into_place(const std::string& attempt, const std::string& file) const {
  const std::string source = prefix_of(attempt) + file;
  const Result<> moved = store_->move(source, file);
  if (moved) return {};
  // Every store removes the source only when the file is whole under its new name.
  const auto left = store_->describe(source);
  if (!left || *left) return moved.error();
  SHOAL_LET(placed, store_->describe(file));
  return placed ? Result<>() : moved.error();
}

Result<Manifest> BuildDestination::finish(const std::vector<std::string>& attempts) const {
  SHOAL_LET(finished, find_finished(attempts));
  if (finished) {
    remove_attempts();
    return *std::move(finished);
  }
  std::vector<std::string> owners;
  SHOAL_LET(manifest, join(attempts, owners));
  SHOAL_TRY(commit_to(attempts));
  SHOAL_TRY(for_each_file(manifest, [&](const ChunkFileName& name) {
    return move_into_place(owners[name.partition], name.text());
  }));
  SHOAL_TRY(put_manifest(manifest, ""));
  remove_attempts();
  return manifest;
}

/// The build is good whether or not this succeeds, and an attempt may still be writing.
void BuildDestination::remove_attempts() const {
  const auto left = store_->list(fmt::format("{}/", attempts_folder));
  if (!left) return;
  for (const ObjectInfo& object : *left) (void)store_->remove(object.name);
  (void)store_->remove(std::string(attempts_folder));
}

}  // namespace shoal
