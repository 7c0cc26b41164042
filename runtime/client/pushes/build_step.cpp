#include "runtime/client/pushes/build_step.hpp"

#include <future>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "actors/catalog/schema_rules.hpp"
#include "runtime/client/file_options.hpp"
#include "runtime/client/schema_options.hpp"
#include "storage/base/worker_pool.hpp"
#include "storage/build/file_build.hpp"
#include "storage/ingest/serialized_records.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t indexing_bytes_per_symbol = 12;

/// A thread cannot shed a low priority, and the caller's may go on to run nodes, so `work` gets its own.
template <class Work>
std::invoke_result_t<Work> run_in_background(const Work& work) {
  std::packaged_task<std::invoke_result_t<Work>()> task(work);
  auto outcome = task.get_future();
  WorkerPool pool("shoal-reader", 1, Priority::background);
  pool.run([&] {
    avoid_reserved_core();
    task();
  });
  return outcome.get();
}

/// Calls `work`, in the job's slot, with options that report their progress.
template <class Work>
std::invoke_result_t<Work, BuildOptions> run_reported(const BuildStep& step, const Work& work) {
  JobReporter& reporter = step.job->reporter;
  BuildOptions building = step.build;
  const char* const stage = kind_of(building.layout) == FormKind::search ? "Indexing" : "Sorting";
  building.on_progress = [&reporter, stage](std::uint32_t done, std::uint32_t total) {
    reporter.progress(stage, done, total);
  };
  const auto slot = step.job->take_slot();
  SHOAL_TRY(slot);
  SHOAL_LET(report, step.reader.batches ? work(building) : run_in_background([&] { return work(building); }));
  if (report.duplicates > 0) {
    reporter.notice(fmt::format("left out {} record{} whose key came again", format_count(report.duplicates),
                                report.duplicates == 1 ? "" : "s"));
  }
  return report;
}

SchemaChooser chooser_of(const BuildStep& step) {
  if (step.choose_schema) return step.choose_schema;
  return choose_for_push(std::make_shared<const Catalog>(), {}, {kind_of(step.build.layout)}, step.schema);
}

}  // namespace

Result<BuildStep> BuildStep::of(FileJob& job, wire::KeyOptions::Reader keys,
                                wire::FileOptions::Reader reading, wire::VersionOptions::Reader building,
                                wire::SchemaOptions::Reader serialization) {
  SHOAL_LET(build, read_build_options(keys, building));
  SHOAL_LET(schema, read_schema_options(serialization));
  BuildStep step{&job, read_file_options(reading), std::move(build), std::move(schema)};
  if (!step.schema.is_empty() && step.reader.format == "flat")
    return invalid("`format=flat` has no records to serialize");

  step.reader.key = keys.getKey();
  step.reader.batches = job.batches;
  step.reader.on_notice = [&job](const std::string& notice) { job.reporter.notice(notice); };
  step.reader.on_progress = [&job](std::uint64_t done, std::uint64_t total) {
    job.reporter.progress("Reading", done, total, format_size(done));
  };
  step.build.check_wanted = [&job] { return job.reporter.check_wanted(); };
  step.build.memory_bytes_max = std::min(step.build.memory_bytes_max, job.memory_bytes_max);
  // At least one segment is indexed at a time, whatever the memory, so a tight limit needs smaller ones.
  step.build.segment_symbols =
      std::min<std::uint64_t>(step.build.segment_symbols, job.memory_bytes_max / indexing_bytes_per_symbol);
  return step;
}

Result<BuildReport> BuildStep::run(const std::string& folder) const {
  return run_reported(*this, [&](const BuildOptions& building) {
    return build_from_files(job->paths, reader, folder, building, chooser_of(*this));
  });
}

Result<ChangePatches> BuildStep::run_changes(const Deletions& deletions, const Manifest& base,
                                             const std::string& folder) const {
  return run_reported(*this, [&](const BuildOptions& building) -> Result<ChangePatches> {
    SHOAL_LET(changes, open_changes(job->paths, reader, deletions, base.schema, base.columns));
    return write_change_patches(*changes, base, folder, building);
  });
}

Result<TrainedDictionary> BuildStep::train(const std::string& folder) const {
  SHOAL_LET(opened, open_serialized_records(job->paths, reader, chooser_of(*this)));
  return train_on_records(*opened.records, folder, build);
}

}  // namespace shoal
