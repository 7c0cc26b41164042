#include "runtime/client/pushes/record_load.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/local_work.hpp>
#include <shoal/text.hpp>

#include "actors/routing/writable_store.hpp"
#include "runtime/client/file_options.hpp"
#include "runtime/client/load_stream.hpp"
#include "runtime/client/pushes/distinct_records.hpp"
#include "runtime/client/pushes/line_numbering.hpp"
#include "runtime/client/stored_columns.hpp"
#include "runtime/client/write_message.hpp"
#include "storage/ingest/serialized_records.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

bool can_read_twice(const std::string& path) {
  if (!is_folder_url(path)) return true;
  struct stat status = {};
  return path != "-" && stat(path.c_str(), &status) == 0 &&
         (S_ISREG(status.st_mode) || S_ISDIR(status.st_mode));
}

/// The load is not bad usage that had no effect, whatever its cause was.
Error stopped_load(const Error& cause, std::string message, Error::Outcome outcome) {
  return {ErrorCode::failed, std::move(message), cause.reason, outcome};
}

/// One load, once its options have been checked.
class Loading {
 public:
  Loading(FileJob& job, wire::Load::Reader request, DuplicatePolicy policy, LineNumbering numbering)
      : job_(job),
        request_(request),
        name_(request.getStore()),
        policy_(policy),
        numbering_(numbering),
        options_{.reads = {request.getReads(), request.getReadZones()},
                 .writes = {request.getWrites(), request.getWriteZones()},
                 .ttl = std::chrono::milliseconds(request.getTtl())} {}

  Answer<wire::Load> run() {
    const Result<std::uint64_t> count = load();
    // Until a write is sent, even a time-out has changed nothing.
    if (!count) return has_sent_ ? count.error() : count.error().with_outcome(Error::Outcome::not_applied);
    return Message<wire::Load::Reply>::build([&](wire::Load::Reply::Builder out) {
      out.setStore(name_);
      out.setRecords(*count);
    });
  }

 private:
  Result<std::uint64_t> load() {
    SHOAL_TRY(find_store());
    const auto slot = job_.take_slot();
    SHOAL_TRY(slot);
    const bool is_checked = !job_.batches && std::ranges::all_of(job_.paths, can_read_twice);
    if (is_checked) SHOAL_TRY(check_input());

    SHOAL_LET(source, open_input("Loading", !is_checked));
    SHOAL_LET(
        columns, run_step(steps_, [&](Session& session) {
          return Result<LoadedColumns>(LoadedColumns(session, state_, name_, !source->columns().empty()));
        }));
    const bool checks =
        policy_ == DuplicatePolicy::keep_first || (policy_ == DuplicatePolicy::refuse && !is_checked);
    DistinctRecords records(std::move(source), job_, policy_, checks);
    auto count = write_records(records, columns);
    if (!count && count.error().outcome != Error::Outcome::applied) return count;
    const Result<> kept = keep_types(columns, records.columns());
    if (count && !kept) return kept.error();
    return count;
  }

  /// Fails unless it takes writes with those quorums.
  Result<> find_store() {
    SHOAL_LET(state, run_step(steps_, [](Session& session) { return session.describe(); }));
    state_ = std::move(state);
    SHOAL_LET(found, WritableStore::find(state_.catalog, name_));
    store_ = found.store;
    SHOAL_LET(write, make_write(name_, options_, 0, {}));
    SHOAL_TRY(found.reads(write->getReads()));
    SHOAL_TRY(found.writes(write->getWrites()));
    return {};
  }

  Answer<wire::Scan> read_page(const Message<wire::Scan>& scan) {
    SHOAL_TRY(job_.reporter.check_wanted());
    return run_step(steps_, [&](Session& session) { return session.ask(scan); });
  }

  Result<std::unique_ptr<RecordSource>> open_input(std::string_view stage, bool tells) {
    ReaderOptions options = read_file_options(request_.getReading());
    options.key = request_.getKeys().getKey();
    options.batches = job_.batches;
    options.keeps_siblings = true;
    if (tells) options.on_notice = [this](const std::string& notice) { job_.reporter.notice(notice); };
    options.on_progress = [this, stage](std::uint64_t done, std::uint64_t total) {
      job_.reporter.progress(stage, done, total);
    };
    options.lines_before = [this] {
      return numbering_.lines_before(std::bind_front(&Loading::read_page, this), name_, *store_);
    };
    const std::span<const std::string> schemas = store_->schemas;
    const auto newest = [&](std::string_view) { return schemas.empty() ? std::string() : schemas.back(); };
    SHOAL_LET(opened, open_serialized_records(job_.paths, std::move(options), newest,
                                              schemas.first(schemas.empty() ? 0 : schemas.size() - 1)));
    return std::move(opened.records);
  }

  /// Reads all the input once, so that a fault in it is found before anything is written.
  Result<> check_input() {
    SHOAL_LET(source, open_input("Checking", true));
    DistinctRecords records(std::move(source), job_, policy_, policy_ == DuplicatePolicy::refuse);
    for (Record record;;) {
      SHOAL_LET(found, records.next(record));
      if (!found) return job_.reporter.check_wanted();
    }
  }

  Answer<wire::Write> send(const Message<wire::Write>& write) {
    has_sent_ = true;
    return write_once(steps_, write);
  }

  Result<std::uint64_t> write_records(DistinctRecords& records, LoadedColumns& columns) {
    LoadStream writer(std::bind_front(&Loading::send, this), name_, options_);
    Result<bool> found = true;
    std::uint64_t count = 0;
    for (Record record; (found = records.next(record)) && *found && writer.add(record); ++count)
      columns.see(record.value);
    // What came before a fault in the input is written, so that the place of the fault is where to go on
    // from.
    const bool is_partial = !found && !writer.abandon_if_unsent();
    const auto stop = writer.finish();
    if (stop && stop->is_first && stop->error.outcome == Error::Outcome::not_applied) return stop->error;
    if (stop) {
      return stopped_load(
          stop->error,
          fmt::format("the load stopped at {}: {}\nEvery record before that is written. {}",
                      records.place(stop->origin), stop->error.summary(), numbering_.advice_to_resume()),
          stop->is_first ? stop->error.outcome : Error::Outcome::applied);
    }
    if (found) return count;
    if (!is_partial) return found.error();
    return stopped_load(found.error(),
                        fmt::format("the load stopped after {} record{}, which are written: {}",
                                    format_count(count), count == 1 ? "" : "s", found.error().message),
                        Error::Outcome::applied);
  }

  /// Fails only if trying again may help, since the records are written whatever happens to their types.
  Result<> keep_types(const LoadedColumns& columns, const std::string& own) {
    const auto misfit = run_step(steps_, [&](Session& session) { return columns.finish(session, own); });
    if (!misfit && is_transient(misfit.error())) {
      return stopped_load(
          misfit.error(),
          fmt::format("every record is written, but their types could not be recorded: {}\n{}",
                      misfit.error().summary(), numbering_.advice_to_resume()),
          Error::Outcome::applied);
    }
    const std::optional<Error> cause = misfit ? *misfit : misfit.error();
    if (cause) job_.reporter.notice(types_are_dropped(*cause));
    return {};
  }

  FileJob& job_;
  wire::Load::Reader request_;
  std::string name_;
  DuplicatePolicy policy_;
  LineNumbering numbering_;
  WriteOptions options_;
  ClusterState state_;
  /// Points into that state.
  const Store* store_ = nullptr;
  /// The job's, one at a time: the stream writes on its own thread, while the reader may scan the store.
  ClientSteps steps_ = [this](const std::function<Result<>(const Client&)>& step) {
    const std::lock_guard lock(steps_mutex_);
    return job_.steps(step);
  };
  std::mutex steps_mutex_;
  /// Set on the stream's thread, and read once that has ended.
  bool has_sent_ = false;
};

}  // namespace

Answer<wire::Load> run_load(FileJob& job, wire::Load::Reader request) {
  SHOAL_TRY(check_users_store_name(as_view(request.getStore())));
  SHOAL_LET(policy, read_duplicate_policy(request.getKeys()));
  SHOAL_LET(numbering, LineNumbering::of(request));
  return Loading(job, request, policy, numbering).run();
}

Answer<wire::Load> load_files(const ClientSteps& steps, const Message<wire::Load>& request,
                              const LocalWork& work) {
  if (request->getUploads().size() > 0)
    return invalid("only a node can read `uploads`.\nGive `files`, or send the request with call().");
  FileJob job{steps, work, paths_in(request->getFiles())};
  return run_load(job, *request);
}

Answer<wire::Load> load_files(const Client& client, const Message<wire::Load>& request,
                              const LocalWork& work) {
  return load_files(steps_with(client), request, work);
}

}  // namespace shoal
