#include <fmt/core.h>
#include <shoal/jobs.capnp.h>

#include <shoal/text.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

std::string name_of_job_state(wire::JobStatus::State state) {
  switch (state) {
    case wire::JobStatus::State::RUNNING:
      return "running";
    case wire::JobStatus::State::SUCCEEDED:
      return "succeeded";
    case wire::JobStatus::State::FAILED:
      return "failed";
    case wire::JobStatus::State::CANCELLED:
      return "cancelled";
  }
  return "unknown";
}

std::string describe_job_progress(wire::JobStatus::Reader job) {
  if (job.getState() != wire::JobStatus::State::RUNNING) return "";
  if (job.getTotal() == 0) return job.getStage();
  const double share = static_cast<double>(job.getDone()) / static_cast<double>(job.getTotal());
  return fmt::format("{} {:.0f}%", as_view(job.getStage()), 100 * share);
}

Result<Exit> list_running_jobs(const Arguments& arguments, Target& target) {
  SHOAL_LET(reply, target.call(Message<wire::ListJobs>()));
  for (const std::uint32_t node : reply->getSilentNodes())
    tell(fmt::format("node {} did not answer, so its jobs are missing", node));
  if (arguments.has("json")) {
    print_reply(*reply);
    return Exit::done;
  }
  Table rows{{"JOB", "OPERATION", "ON", "STARTED", "STATE", "PROGRESS"}};
  rows.reserve(1 + reply->getJobs().size());
  for (const auto job : reply->getJobs()) {
    rows.push_back({job.getJob(), job.getOperation(), job.getSubject(), iso_time(job.getStarted()),
                    name_of_job_state(job.getState()), describe_job_progress(job)});
  }
  print(rows.size() == 1 ? "No job is running, and none has lately ended.\n" : format_table(rows));
  return Exit::done;
}

Result<Exit> cancel_running_job(const Arguments& arguments, Target& target) {
  SHOAL_LET(reply, target.call(Message<wire::CancelJob>::build(
                       [&](wire::CancelJob::Builder out) { out.setJob(arguments.operands[0]); })));
  const auto job = reply->getStatus();
  if (arguments.has("json")) {
    print_reply(*reply);
  } else if (job.getState() == wire::JobStatus::State::RUNNING) {
    print(fmt::format("Told job {} to stop. `shoal jobs` shows when it has.\n", as_view(job.getJob())));
  } else if (job.getState() == wire::JobStatus::State::CANCELLED) {
    print(fmt::format("Cancelled job {}.\n", as_view(job.getJob())));
  } else {
    print(fmt::format("Job {} had already {}.\n", as_view(job.getJob()), name_of_job_state(job.getState())));
  }
  return Exit::done;
}

}  // namespace

std::vector<Command> running_job_commands() {
  return {{"jobs",
           "",
           "List the long operations that are running, or have lately ended",
           "shoal jobs",
           {},
           list_running_jobs,
           {"ListJobs"}},
          {"cancel",
           "JOB",
           "Stop a long operation",
           "shoal cancel 0-5f1c09a7e3b24d6c8a90b1d2e4f60718",
           {},
           cancel_running_job,
           {"CancelJob"}}};
}

}  // namespace shoal
