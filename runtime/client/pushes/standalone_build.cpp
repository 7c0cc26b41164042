#include "runtime/client/pushes/standalone_build.hpp"

#include <shoal/build.hpp>
#include <shoal/errors.hpp>

#include "runtime/client/pushes/build_step.hpp"
#include "storage/build/build_destination.hpp"
#include "storage/forms/lookup/form_names.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

Result<BuildLayout> layout_of_form(wire::BuildRequest::Reader request) {
  const auto forms = parse_forms(as_view(request.getForm()));
  if (!forms || forms->size() != 1) {
    return invalid(
               "{} is not one form.\nGive lookup, search or columns. The nodes make a store's other forms.",
               quote(as_view(request.getForm())))
        .with_reason("unknown_form");
  }
  if (forms->contains(FormKind::search)) return BuildLayout::records;
  if (request.getBuilding().getSearchable())
    return invalid("`searchable` builds the search form.\nLeave out `form` or `searchable`.");
  return forms->contains(FormKind::columns) ? BuildLayout::columns : BuildLayout::chunks;
}

Result<BuildStep> standalone_step(FileJob& job, wire::BuildRequest::Reader request) {
  SHOAL_LET(step, BuildStep::of(job, request));
  if (request.getPartitions() > partitions_max)
    return invalid("`partitions` is from 1 to {}, not {}", partitions_max, request.getPartitions());
  if (request.getForm().size() > 0) {
    SHOAL_LET(layout, layout_of_form(request));
    step.build.layout = layout;
    step.build.indexes_lines = request.getBuilding().getSearchable();
  }
  // Only a searchable store has a count of partitions of its own.
  const bool is_searchable = request.getBuilding().getSearchable();
  step.build.partitions = is_searchable ? searchable_partitions_default : partitions_default;
  if (request.getPartitions() != 0) step.build.partitions = request.getPartitions();
  return step;
}

Error no_build_folder() {
  return invalid("the folder's name is empty.\nName a new folder for the build.");
}

Result<BuildDestination> open_destination(wire::BuildRequest::Reader request) {
  const std::string place = request.getFolder();
  if (place.empty()) return no_build_folder();
  return BuildDestination::open(is_folder_url(place) ? absolute_path(place) : place,
                                request.getCredentials());
}

Result<BuildReport> build_at_url(BuildStep step, wire::BuildRequest::Reader request) {
  SHOAL_LET(destination, open_destination(request));
  SHOAL_TRY(destination.check_unused());
  SHOAL_LET(scratch, step.job->make_scratch());
  step.build.durable = false;
  SHOAL_LET(report, step.run(scratch->path()));
  SHOAL_TRY(destination.put_build(scratch->path(), report.manifest));
  return report;
}

Result<BuildReport> build_in_folder(const BuildStep& step, const std::string& folder) {
  if (folder.empty()) return no_build_folder();
  const bool existed = path_exists(folder);
  if (const auto names = list_folder(folder); existed && (!names || !names->empty())) {
    return invalid("{} is already there, and is not an empty folder.\nName a new one, or remove it first.",
                   quote(folder))
        .with_reason("folder_in_use");
  }
  SHOAL_TRY(make_folder(folder));
  const FolderGuard& guard = step.job->local.guard;
  const auto guarded = guard && !existed ? guard(folder) : nullptr;
  auto report = step.run(folder);
  if (!report && !existed) (void)remove_path(folder);
  return report;
}

Message<wire::FinishedBuild> finished_build(wire::BuildRequest::Reader request, const Manifest& manifest,
                                            std::optional<std::uint64_t> duplicates) {
  return Message<wire::FinishedBuild>::build([&](wire::FinishedBuild::Builder out) {
    out.setFolder(request.getFolder());
    out.setPartitions(manifest.partitions.size());
    out.setRecords(manifest.records());
    out.setBytes(manifest.bytes());
    if (duplicates) out.initDuplicates().setValue(*duplicates);
    out.setFlat(manifest.layout == BuildLayout::flat);
  });
}

/// For each step of a build in parts.
Result<BuildStep> step_in_parts(FileJob& job, wire::BuildRequest::Reader request) {
  SHOAL_LET(step, standalone_step(job, request));
  if (step.schema.key) {
    return invalid(
        "a job places each record by its key's text, so its keys cannot have a schema.\nLeave out "
        "`key_schema` and `key_serializer`, or use `BuildVersion`.");
  }
  if (step.reader.format == "flat")
    return invalid("a flat store has no keys, so it cannot be built in parts");
  return step;
}

}  // namespace

Result<Message<wire::FinishedBuild>> run_standalone_build(FileJob& job, wire::BuildRequest::Reader request) {
  SHOAL_LET(step, standalone_step(job, request));
  const std::string place = request.getFolder();
  SHOAL_LET(report, is_folder_url(place) ? build_in_folder(step, place) : build_at_url(step, request));
  return finished_build(request, report.manifest, report.duplicates);
}

Result<Message<wire::FinishedBuild>> build_version(const Message<wire::BuildRequest>& request,
                                                   const LocalWork& work) {
  FileJob job{.local = work, .paths = paths_in(request->getFiles())};
  return run_standalone_build(job, *request);
}

Result<Message<wire::BegunBuild>> begin_build(const Message<wire::BuildRequest>& request) {
  FileJob job;
  SHOAL_TRY(step_in_parts(job, *request));
  SHOAL_LET(destination, open_destination(*request));
  SHOAL_TRY(destination.check_unused());
  return Message<wire::BegunBuild>::build([&](auto out) { out.setFolder(request->getFolder()); });
}

Result<Message<wire::DictionaryAttempt>> build_dictionary(const Message<wire::BuildRequest>& request,
                                                          const LocalWork& work) {
  FileJob job{.local = work, .paths = paths_in(request->getFiles())};
  SHOAL_LET(step, step_in_parts(job, *request));
  SHOAL_LET(destination, open_destination(*request));
  SHOAL_LET(scratch, job.make_scratch());
  SHOAL_LET(trained, step.train(scratch->path()));
  SHOAL_LET(attempt, destination.put_dictionary(trained.dictionary));
  return Message<wire::DictionaryAttempt>::build([&](wire::DictionaryAttempt::Builder out) {
    out.setFinal(trained.is_final);
    out.setAttempt(attempt);
  });
}

Result<Message<wire::PartAttempt>> build_part(const Message<wire::BuildRequest>& request,
                                              const std::string& range, const std::string& dictionary,
                                              const LocalWork& work) {
  FileJob job{.local = work, .paths = paths_in(request->getFiles())};
  SHOAL_LET(step, step_in_parts(job, *request));
  const auto partitions = BuildDestination::Range::parse(range);
  if (!partitions) return invalid("`range` is FIRST-END, such as 0-16 for the first sixteen partitions");
  if (step.build.compress == dictionary.empty())
    return invalid("a part takes `compress=zstd` and `dictionary` together.\n`BuildDictionary` makes one.");
  SHOAL_LET(destination, open_destination(*request));
  if (step.build.compress) {
    SHOAL_LET(shared, destination.get_dictionary(dictionary));
    step.build.dictionary = std::move(shared);
  }
  step.build.durable = false;
  // The job's scheduler decides how many run at once.
  step.build.threads = 1;
  SHOAL_LET(scratch, job.make_scratch());
  SHOAL_LET(report, step.run(scratch->path()));
  SHOAL_LET(attempt, destination.put_part(scratch->path(), report.manifest, *partitions));
  return Message<wire::PartAttempt>::build([&](wire::PartAttempt::Builder out) {
    out.setRecords(report.manifest.records());
    out.setDuplicates(report.duplicates);
    out.setAttempt(attempt);
  });
}

Result<Message<wire::FinishedBuild>> finish_build(const Message<wire::BuildRequest>& request,
                                                  const std::vector<std::string>& attempts) {
  SHOAL_LET(destination, open_destination(*request));
  SHOAL_LET(manifest, destination.finish(attempts));
  return finished_build(*request, manifest, std::nullopt);
}

}  // namespace shoal
