#include "storage/build/builder.hpp"

#include <algorithm>
#include <atomic>
#include <deque>

#include <shoal/errors.hpp>
#include "storage/base/workers.hpp"
#include "storage/build/partition_writer.hpp"
#include "storage/forms/columns/records/columns_writer.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t chunk_bytes_min = 256;

Result<> check_request(const std::string& folder, const BuildOptions& options) {
  if (options.partitions == 0 || options.partitions > partitions_max) {
    return invalid("a build has 1 to {} partitions, not {}", partitions_max, options.partitions);
  }
  if (options.chunk_bytes_max < chunk_bytes_min || options.chunk_bytes_max > chunk_file_bytes_max) {
    return invalid("a chunk's limit is {} to {} bytes, not {}", chunk_bytes_min, chunk_file_bytes_max,
                   options.chunk_bytes_max);
  }
  if (options.compress && options.layout == BuildLayout::columns)
    return invalid("the columns form is compressed already\nLeave out `compress`.");
  if (options.compress && options.layout != BuildLayout::chunks)
    return invalid("a searchable store is compressed already\nLeave out `compress`.");
  SHOAL_LET(names, list_folder(folder));
  if (!names.empty()) return invalid("{} is not empty. Build into a new folder.", folder);
  return {};
}

void empty_folder(const std::string& folder) {
  // The manifest goes first, so that what a crash leaves here cannot pass for a finished build.
  (void)remove_path(fmt::format("{}/{}", folder, manifest_file_name));
  const auto names = list_folder(folder);
  if (!names) return;
  for (const std::string& name : *names) (void)remove_path(fmt::format("{}/{}", folder, name));
}

Error conflict_error(const RecordSource& source, const Conflict& conflict) {
  const RecordSource::Place first = source.describe(conflict.first_origin);
  const RecordSource::Place second = source.describe(conflict.second_origin);
  return invalid(
             "{}: key {} is also on {}, with a different value\nTo keep one of them, add "
             "`on_duplicate=first` or "
             "`on_duplicate=last`.",
             second.text(), quote(source.key_text(conflict.key)),
             first.file == second.file ? first.position() : first.text())
      .with_reason("duplicate_key");
}

struct Sample {
  std::string values;
  std::vector<std::size_t> sizes;

  bool is_full() const { return values.size() >= std::size_t{1} << 20 || sizes.size() >= 100'000; }

  Result<std::size_t> stored_bytes(std::string_view dictionary) const {
    ValueEncoder encoder(dictionary);
    ValueBuffer scratch;
    std::size_t bytes = 0;
    std::size_t offset = 0;
    for (const std::size_t size : sizes) {
      SHOAL_LET(frame, encoder.compress(std::string_view(values).substr(offset, size), scratch));
      bytes += frame ? frame->size() : size;
      offset += size;
    }
    return bytes;
  }
};

/// Hash order is a random order, so the first values in it are a fair sample of the whole input.
Result<Sample> take_sample(const ExternalSort& sort, std::uint32_t partitions) {
  Sample sample;
  for (std::uint32_t partition = 0; partition < partitions && !sample.is_full(); ++partition) {
    if (sort.tally(partition).records == 0) continue;
    SHOAL_LET(slices, sort.slices(partition));
    std::optional<std::uint64_t> last_position;
    for (SliceMerger merger = sort.merge(slices); !sample.is_full();) {
      SHOAL_LET(record, merger.next());
      if (record == nullptr) break;
      const bool repeats = std::exchange(last_position, record->position) == record->position;
      // A large value is its own best dictionary.
      if (repeats || !record->is_inline() || record->value_bytes == 0) continue;
      sample.values += record->inline_value();
      sample.sizes.push_back(record->value_bytes);
    }
  }
  return sample;
}

Result<std::string> choose_dictionary(const ExternalSort& sort, const BuildOptions& options) {
  if (options.dictionary && !options.dictionary_may_change) return *options.dictionary;
  SHOAL_LET(sample, take_sample(sort, options.partitions));
  std::string trained = train_dictionary(sample.values, sample.sizes);
  if (!options.dictionary) return trained;
  SHOAL_LET(with_kept, sample.stored_bytes(*options.dictionary));
  SHOAL_LET(with_trained, sample.stored_bytes(trained));
  // The margin is wide, since the new one has seen this sample and costs a push of every record.
  return with_kept <= with_trained + with_trained / 4 ? *options.dictionary : trained;
}

/// How many partitions can be written at once within the memory.
unsigned writing_threads(const BuildContext& context) {
  const BuildOptions& options = context.options;
  switch (kind_of(options.layout)) {
    case FormKind::lookup:
      break;
    case FormKind::search:
      return options.indexing_threads();
    case FormKind::columns:
      return std::clamp<std::uint64_t>(options.memory_bytes_max / 2 / ColumnsWriter::memory_bytes, 1,
                                       context.plan.workers);
  }
  return context.plan.workers;
}

/// Writes every partition into `manifest`. Returns the first conflict in the input, if there is one.
Result<std::optional<Conflict>> write_partitions(BuildContext& context, Manifest& manifest) {
  const BuildOptions& options = context.options;
  std::mutex mutex;
  std::optional<Conflict> conflict;
  std::atomic<bool> doomed = false;
  std::uint32_t done = 0;
  const auto record_outcome = [&](std::uint32_t partition, PartitionWriter::Outcome outcome) {
    const std::lock_guard lock(mutex);
    manifest.partitions[partition] = std::move(outcome.chunks);
    if (outcome.conflict && (!conflict || outcome.conflict->second_origin < conflict->second_origin)) {
      conflict = std::move(outcome.conflict);
      doomed = true;
    }
    if (!conflict && options.on_progress) options.on_progress(++done, options.partitions);
  };

  std::deque<PartitionWriter> writers;
  const unsigned threads = writing_threads(context);
  for (unsigned i = 0; i < threads; ++i) writers.emplace_back(context);
  Workers workers(threads);
  for (std::uint32_t partition = 0; partition < options.partitions; ++partition) {
    if (context.sort.tally(partition).records == 0) {
      record_outcome(partition, {});
      continue;
    }
    SHOAL_TRY(workers.submit([&, partition](unsigned worker) -> Result<> {
      // After one conflict the rest is still read, since an earlier one may be in any partition.
      SHOAL_LET(outcome, doomed ? writers[worker].check(partition) : writers[worker].write(partition));
      record_outcome(partition, std::move(outcome));
      return {};
    }));
  }
  SHOAL_TRY(workers.finish());
  return conflict;
}

Result<BuildReport> write_chunks(RecordSource& source, const std::string& folder,
                                 const BuildOptions& options) {
  const MemoryPlan plan = MemoryPlan::of(options);
  SHOAL_LET(spill, Spill::create(folder));
  ExternalSort sort(*spill, options, plan);
  SHOAL_TRY(sort.consume(source));

  BuildReport report;
  Manifest& manifest = report.manifest;
  manifest.partitions.resize(options.partitions);
  manifest.compressed = options.compress;
  manifest.layout = options.layout;
  manifest.schema = options.schema;
  manifest.columns = source.columns();
  if (options.compress) {
    SHOAL_LET(dictionary, choose_dictionary(sort, options));
    manifest.dictionary = std::move(dictionary);
  }

  BuildContext context{folder, options, plan, sort, manifest.dictionary};
  SHOAL_LET(conflict, write_partitions(context, manifest));
  if (conflict) return conflict_error(source, *conflict);
  for (std::uint32_t i = 0; i < options.partitions; ++i) {
    report.duplicates += sort.tally(i).records - manifest.partition_records(i);
  }
  return report;
}

Result<> sync_files(const std::string& folder) {
  // These threads only wait for the disk, and syncs that overlap share a journal commit.
  constexpr unsigned syncs_at_once = 8;
  SHOAL_LET(names, list_folder(folder));
  Workers workers(syncs_at_once);
  for (const std::string& name : names) {
    SHOAL_TRY(workers.submit([path = fmt::format("{}/{}", folder, name)](unsigned) -> Result<> {
      SHOAL_LET(file, File::open(path, File::Mode::read));
      return file.sync();
    }));
  }
  SHOAL_TRY(workers.finish());
  return sync_folder(folder);
}

Result<> write_manifest(const std::string& folder, const Manifest& manifest, bool durable) {
  const std::string path = fmt::format("{}/{}", folder, manifest_file_name);
  const std::string bytes = encode_manifest(manifest);
  if (bytes.size() > manifest_bytes_max) {
    return make_error(ErrorCode::too_large,
                      "the build has too many chunks for a manifest's limit of {} bytes", manifest_bytes_max);
  }
  if (durable) {
    SHOAL_TRY(sync_files(folder));
    return write_file_atomically(path, bytes);
  }
  SHOAL_LET(draft, File::open(path + ".new", File::Mode::update));
  SHOAL_TRY(draft.write_at(0, bytes));
  return rename_path(draft.path(), path);
}

}  // namespace

unsigned BuildOptions::indexing_threads() const {
  return std::clamp<std::uint64_t>(memory_bytes_max / (std::uint64_t{12} * segment_symbols), 1,
                                   threads != 0 ? threads : Workers::cores());
}

Result<BuildReport> build_chunks(RecordSource& source, const std::string& folder,
                                 const BuildOptions& options) {
  return run_build(folder, options, [&] { return write_chunks(source, folder, options); });
}

Result<TrainedDictionary> train_on_records(RecordSource& source, const std::string& folder,
                                           const BuildOptions& options) {
  SHOAL_TRY(check_request(folder, options));
  SHOAL_LET(spill, Spill::create(folder));
  ExternalSort sort(*spill, options, MemoryPlan::of(options));
  SHOAL_TRY(sort.consume(source));
  SHOAL_LET(sample, take_sample(sort, options.partitions));
  return TrainedDictionary{train_dictionary(sample.values, sample.sizes), sample.is_full()};
}

Result<BuildReport> run_build(const std::string& folder, const BuildOptions& options,
                              const std::function<Result<BuildReport>()>& write) {
  SHOAL_TRY(check_request(folder, options));
  try {
    Result<BuildReport> built = write();
    const Result<> finished =
        built ? write_manifest(folder, built->manifest, options.durable) : built.error();
    if (finished) return built;
    empty_folder(folder);
    return finished.error();
  } catch (...) {
    empty_folder(folder);
    throw;
  }
}

}  // namespace shoal
