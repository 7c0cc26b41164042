#include "storage/build/form_writer.hpp"

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/base/spill.hpp"
#include "storage/forms/lookup/format.hpp"
#include "storage/forms/open_partition.hpp"

namespace shoal {
namespace {

/// Tells two sets of records apart, whatever their order.
struct RecordsDigest {
  std::uint64_t records = 0;
  std::uint64_t hash_sum = 0;

  void add(const Record& record) {
    ++records;
    hash_sum += scramble(record_hash(record.key, record.value));
  }
  bool operator==(const RecordsDigest&) const = default;
};

/// The records of some readers of one partition, each key once.
class ScannedRecords final : public RecordSource {
 public:
  ScannedRecords(FormSources sources, std::function<Result<>(std::uint64_t)> pace)
      : sources_(sources), pace_(std::move(pace)) {}

  Result<bool> next(Record& record) override {
    auto more = advance(record);
    has_failed_ = !more;
    return more;
  }

  Place describe(std::uint64_t origin) const override { return {"the partition", origin, "record"}; }

  const RecordsDigest& digest() const { return digest_; }
  bool has_failed() const { return has_failed_; }

 private:
  Result<bool> advance(Record& record) {
    for (;;) {
      if (taken_ == page_.records.size()) {
        SHOAL_LET(has_page, turn_page());
        if (!has_page) return false;
        continue;
      }
      const StoredRecord& stored = page_.records[taken_++];
      SHOAL_LET(is_repeat, is_in_earlier_source(stored.key));
      if (is_repeat) continue;
      record = {stored.key, stored.value, digest_.records + 1};
      digest_.add(record);
      return true;
    }
  }

  Result<bool> turn_page() {
    if (!cursor_) {
      ++source_;
      cursor_ = 0;
    }
    if (source_ >= sources_.size()) return false;
    page_ = {SearchPage::Want::records};
    taken_ = 0;
    SHOAL_LET(next, sources_[source_]->scan(*cursor_, page_));
    cursor_ = next;
    SHOAL_TRY(pace_(page_.bytes));
    return true;
  }

  Result<bool> is_in_earlier_source(std::string_view key) const {
    for (const auto& source : sources_.first(source_)) {
      auto is_there = source->contains(key, digest_of(key).position);
      if (!is_there || *is_there) return is_there;
    }
    return false;
  }

  FormSources sources_;
  std::function<Result<>(std::uint64_t)> pace_;
  std::size_t source_ = 0;
  PartitionReader::Cursor cursor_ = 0;
  SearchPage page_;
  std::size_t taken_ = 0;
  RecordsDigest digest_;
  bool has_failed_ = false;
};

BuildOptions build_options_for(const FormTerms& terms) {
  BuildOptions options;
  options.partitions = terms.manifest.partitions.size();
  options.layout = terms.manifest.layout;
  options.compress = terms.manifest.compressed;
  if (options.compress) options.dictionary = terms.manifest.dictionary;
  options.memory_bytes_max = terms.memory_bytes_max;
  options.segment_symbols = terms.segment_symbols;
  options.threads = 1;
  options.durable = false;
  options.check_wanted = [&terms] { return terms.pace(0); };
  return options;
}

Result<> check_written(const std::string& folder, const Manifest& manifest, const FormTerms& terms,
                       const RecordsDigest& expected) {
  SHOAL_LET(decoder, make_value_decoder(manifest));
  SHOAL_LET(reader, open_partition(folder, manifest, terms.partition, 0, decoder));
  const std::vector<std::shared_ptr<const PartitionReader>> readers{reader};
  ScannedRecords written(readers, [&terms](std::uint64_t /*bytes*/) { return terms.pace(0); });
  for (Record record;;) {
    SHOAL_LET(more, written.next(record));
    if (!more) break;
  }
  if (written.digest() == expected) return {};
  return make_error(ErrorCode::failed, "the files in {} do not give back the records that were written",
                    folder);
}

Error as_own_fault(Error error) {
  if (error.code == ErrorCode::damaged) error.code = ErrorCode::failed;
  return error;
}

}  // namespace

Result<std::vector<ChunkSummary>> write_form_partition(FormSources sources, const FormTerms& terms,
                                                       const std::string& folder) {
  SHOAL_TRY(remove_path(folder));
  SHOAL_TRY(make_folder(folder));
  ScannedRecords records(sources, terms.pace);
  const auto built = build_chunks(records, folder, build_options_for(terms));
  if (!built) return records.has_failed() ? built.error() : as_own_fault(built.error());
  const Result<> checked = check_written(folder, built->manifest, terms, records.digest());
  if (!checked) return as_own_fault(checked.error());
  return built->manifest.partitions[terms.partition];
}

Result<ValueSample> sample_values(const PartitionReader& source, std::size_t bytes_max) {
  ValueSample sample;
  SearchPage page{.want = SearchPage::Want::records, .bytes_max = bytes_max};
  for (PartitionReader::Cursor cursor = 0; cursor && !page.full(); page.work = 0) {
    SHOAL_LET(next, source.scan(*cursor, page));
    cursor = next;
  }
  for (const StoredRecord& record : page.records) {
    // A large value is its own best dictionary.
    if (record.value.empty() || record.value.size() > SortRecord::inline_value_bytes_max) continue;
    sample.values += record.value;
    sample.sizes.push_back(record.value.size());
  }
  return sample;
}

}  // namespace shoal
