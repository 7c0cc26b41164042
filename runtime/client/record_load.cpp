#include "runtime/client/record_load.hpp"

#include <sys/stat.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "runtime/client/stored_columns.hpp"
#include "storage/base/checksum.hpp"
#include "storage/ingest/serialized_records.hpp"
#include "storage/objects/object_store.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/seen_keys.hpp"

namespace shoal {
namespace {

constexpr std::size_t seen_bytes_max = std::size_t{64} << 20;

/// Reads the files, and leaves out the records whose keys have come before, as the policy says.
class DistinctRecords {
 public:
  DistinctRecords(std::unique_ptr<RecordSource> source, const RecordLoad& load, bool checks)
      : source_(std::move(source)),
        policy_(load.on_duplicate),
        guard_(load.guard),
        checks_(checks),
        seen_([this] { return open_spill(); }, seen_bytes_max) {}

  Result<bool> next(Record& record) {
    for (;;) {
      SHOAL_LET(found, source_->next(record));
      if (!found || !checks_) return found;
      const std::uint64_t sum = checksum(record.value);
      SHOAL_LET(first, seen_.see(record.key, {sum, record.origin}));
      if (!first) return true;
      if (policy_ == DuplicatePolicy::refuse && first->value_checksum != sum)
        return refusal(record, first->origin);
    }
  }

  std::string columns() const { return source_->columns(); }
  std::string place(std::uint64_t origin) const { return source_->describe(origin).text(); }

 private:
  Error refusal(const Record& record, std::uint64_t first_origin) const {
    const auto first = source_->describe(first_origin);
    const bool in_same_file = first.file == source_->describe(record.origin).file;
    return invalid(
        "{}: key {} is also on {}, with a different value\nTo keep one of them, add --on-duplicate first or "
        "--on-duplicate last.",
        place(record.origin), quote(source_->key_text(record.key)),
        in_same_file ? first.position() : first.text());
  }

  Result<std::unique_ptr<Engine>> open_spill() {
    SHOAL_LET(scratch, ScratchFolder::create({}));
    scratch_ = std::move(scratch);
    if (guard_) guarded_ = guard_(scratch_->path());
    return open_rocksdb_engine(scratch_->path());
  }

  std::unique_ptr<RecordSource> source_;
  DuplicatePolicy policy_;
  FolderGuard guard_;
  bool checks_;
  std::unique_ptr<ScratchFolder> scratch_;
  std::shared_ptr<void> guarded_;
  SeenKeys seen_;
};

bool can_read_twice(const std::string& path) {
  if (!is_folder_url(path)) return true;
  struct stat status = {};
  return path != "-" && stat(path.c_str(), &status) == 0 &&
         (S_ISREG(status.st_mode) || S_ISDIR(status.st_mode));
}

Result<std::unique_ptr<RecordSource>> open_load_input(const RecordLoad& load, const Store& store,
                                                      std::string_view stage, bool tells) {
  ReaderOptions options = load.reader;
  options.keeps_siblings = true;
  if (!tells) options.on_notice = nullptr;
  if (load.on_progress) options.on_progress = std::bind_front(load.on_progress, stage);
  const std::span<const std::string> schemas = store.schemas;
  const auto newest = [&](std::string_view) { return schemas.empty() ? std::string() : schemas.back(); };
  SHOAL_LET(opened, open_serialized_records(load.files, std::move(options), newest,
                                            schemas.first(schemas.empty() ? 0 : schemas.size() - 1)));
  return std::move(opened.records);
}

/// Reads all the input once, so that a fault in it is found before anything is written.
Result<> check_load_input(const RecordLoad& load, const Store& store) {
  SHOAL_LET(source, open_load_input(load, store, "Checking", true));
  DistinctRecords records(std::move(source), load, load.on_duplicate == DuplicatePolicy::refuse);
  for (Record record;;) {
    SHOAL_LET(found, records.next(record));
    if (!found) return {};
  }
}

Error nothing_loaded(const Error& error) {
  return {error.code, error.message + "\nNothing was changed."};
}

std::string_view cause_of(const Error& error) {
  return std::string_view(error.message).substr(0, error.message.find('\n'));
}

std::string_view advice_for(const RecordLoad& load) {
  return load.advice_to_resume ? load.advice_to_resume() : "It is safe to load all again.";
}

struct Streamed {
  Result<std::uint64_t> count;
  /// Whether any record may have been written.
  bool has_written = false;
};

Streamed stream_records(const RecordLoad& load, DistinctRecords& records, LoadedColumns& columns) {
  LoadStream writer(load.send, load.store, load.options);
  Result<bool> found = true;
  std::uint64_t count = 0;
  for (Record record; (found = records.next(record)) && *found && writer.add(record); ++count)
    columns.see(record.value);
  // What came before a fault in the input is written, so that the place of the fault is where to go on from.
  const bool is_refused = !found && !writer.abandon_if_unsent();
  const auto stop = writer.finish();
  if (stop && stop->is_first && stop->error.code != ErrorCode::timeout) return {stop->error};
  if (stop) {
    return {
        make_error(ErrorCode::failed, "the load stopped at {}: {}\nEvery record before that is written. {}",
                   records.place(stop->origin), cause_of(stop->error), advice_for(load)),
        !stop->is_first};
  }
  if (found) return {count, true};
  if (!is_refused) return {nothing_loaded(found.error())};
  return {make_error(ErrorCode::failed, "the load stopped after {} record{}, which are written: {}",
                     format_count(count), count == 1 ? "" : "s", found.error().message),
          true};
}

/// Fails only if trying again may help, since the records are written whatever happens to their types.
Result<> keep_types(const RecordLoad& load, const LoadedColumns& columns, const std::string& own) {
  std::optional<Error> reason;
  const Result<> finished = load.with_session([&](Session& session) -> Result<> {
    SHOAL_LET(misfit, columns.finish(session, own));
    reason = std::move(misfit);
    return {};
  });
  if (!finished && is_transient(finished.error())) {
    return make_error(ErrorCode::failed,
                      "every record is written, but their types could not be recorded: {}\n{}",
                      cause_of(finished.error()), advice_for(load));
  }
  if (!finished) reason = finished.error();
  if (reason && load.reader.on_notice) load.reader.on_notice(types_are_dropped(*reason));
  return {};
}

}  // namespace

Result<std::uint64_t> RecordLoad::run(const ClusterState& state) const {
  SHOAL_LET(found, state.catalog->find_store(store));
  const bool is_checked = !reader.batches && std::ranges::all_of(files, can_read_twice);
  if (const auto sound = is_checked ? check_load_input(*this, *found) : Result<>(); !sound)
    return nothing_loaded(sound.error());

  auto source = open_load_input(*this, *found, "Loading", !is_checked);
  if (!source) return nothing_loaded(source.error());
  std::optional<LoadedColumns> columns;
  const Result<> begun = with_session([&](Session& session) -> Result<> {
    columns.emplace(session, state, store, !(*source)->columns().empty());
    return {};
  });
  if (!begun) return nothing_loaded(begun.error());

  DistinctRecords records(*std::move(source), *this,
                          on_duplicate == DuplicatePolicy::keep_first ||
                              (on_duplicate == DuplicatePolicy::refuse && !is_checked));
  const Streamed streamed = stream_records(*this, records, *columns);
  const Result<> kept = streamed.has_written ? keep_types(*this, *columns, records.columns()) : Result<>();
  return streamed.count && !kept ? kept.error() : streamed.count;
}

}  // namespace shoal
