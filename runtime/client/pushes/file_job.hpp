#pragma once

#include <limits>
#include <shoal/local_work.hpp>

#include "runtime/client/client_steps.hpp"
#include "runtime/client/job_reporter.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal {

/// One push, load or build: its input, and what the process that runs it allows it. A node's handler and the
/// library's functions differ only in how they fill this in.
struct FileJob {
  /// Empty for a build with no cluster.
  ClientSteps steps;
  LocalWork local;
  std::vector<std::string> paths;
  /// If set, it is the input, and is read on the thread that runs the job.
  std::shared_ptr<ArrowSource> batches;

  std::uint64_t memory_bytes_max = std::numeric_limits<std::uint64_t>::max();
  /// May be empty. It waits until that memory may be used, and what it gives is held for as long as it is.
  std::function<Result<std::shared_ptr<void>>(JobReporter&)> wait_for_slot;

  JobReporter reporter{local.observer};

  Result<std::shared_ptr<void>> take_slot() {
    return wait_for_slot ? wait_for_slot(reporter) : std::shared_ptr<void>();
  }

  Result<std::unique_ptr<ScratchFolder>> make_scratch() const {
    return ScratchFolder::create(local.scratch, local.guard);
  }
};

/// The client must outlive them.
inline ClientSteps steps_with(const Client& client) {
  return [&client](const std::function<Result<>(const Client&)>& step) { return step(client); };
}

inline std::vector<std::string> paths_in(capnp::List<capnp::Text>::Reader files) {
  std::vector<std::string> paths;
  paths.reserve(files.size());
  for (const auto file : files) paths.emplace_back(as_view(file));
  return paths;
}

}  // namespace shoal
