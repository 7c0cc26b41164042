#include "runtime/client/standalone_build.hpp"

#include <shoal/errors.hpp>
#include "storage/build/build_destination.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

Result<BuildReport> build_at_url(const StandaloneBuild& build, const StandaloneBuild::Write& write) {
  SHOAL_LET(destination, BuildDestination::open(build.place, build.credentials_file));
  SHOAL_TRY(destination.check_unused());
  SHOAL_LET(scratch, ScratchFolder::create(build.scratch));
  const auto guarded = build.guard ? build.guard(scratch->path()) : nullptr;
  SHOAL_LET(report, write(scratch->path(), false));
  SHOAL_TRY(destination.put_build(scratch->path(), report.manifest));
  return report;
}

Result<BuildReport> build_in_folder(const StandaloneBuild& build, const StandaloneBuild::Write& write) {
  const std::string& folder = build.place;
  const bool existed = path_exists(folder);
  if (const auto names = list_folder(folder); existed && (!names || !names->empty())) {
    return invalid("{} is already there, and is not an empty folder.\nName a new one, or remove it first.",
                   quote(folder));
  }
  if (folder.empty()) return invalid("OUT is empty.\nName a new folder for the build.");
  SHOAL_TRY(make_folder(folder));
  const auto guarded = build.guard && !existed ? build.guard(folder) : nullptr;
  auto report = write(folder, true);
  if (!report && !existed) (void)remove_path(folder);
  return report;
}

}  // namespace

Result<BuildReport> StandaloneBuild::run(const Write& write) const {
  return is_folder_url(place) ? build_in_folder(*this, write) : build_at_url(*this, write);
}

}  // namespace shoal
