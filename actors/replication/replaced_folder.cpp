#include "actors/replication/replaced_folder.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/base/file.hpp"

namespace shoal {

Result<> ReplacedFolder::recover() const {
  if (path_exists(scratch())) SHOAL_TRY(remove_path(scratch()));
  if (!path_exists(draft())) return {};
  // The old folder is renamed only once the draft is whole.
  SHOAL_TRY(path_exists(path_) ? remove_path(draft()) : rename_path(draft(), path_));
  return sync_folder(parent_path(path_));
}

Result<> ReplacedFolder::begin() const {
  SHOAL_TRY(recover());
  SHOAL_TRY(make_folder(path_));
  return make_folder(draft());
}

Result<std::string> ReplacedFolder::replace(bool drops_earlier) const {
  SHOAL_TRY(sync_folder(draft()));
  SHOAL_LET(aside, set_aside(drops_earlier));
  SHOAL_TRY(recover());
  return aside;
}

Result<std::string> ReplacedFolder::set_aside(bool drops_earlier) const {
  const std::string parent = parent_path(path_);
  const std::string stem = path_ + ".damaged-";
  SHOAL_LET(names, list_folder(parent));
  std::uint64_t last = 0;
  for (const std::string& name : names) {
    const std::string earlier = fmt::format("{}/{}", parent, name);
    if (!earlier.starts_with(stem)) continue;
    last = std::max(last, parse_count(earlier.substr(stem.size())).value_or(0));
    if (drops_earlier) SHOAL_TRY(remove_path(earlier));
  }
  std::string aside = stem + std::to_string(last + 1);
  SHOAL_TRY(rename_path(path_, aside));
  SHOAL_TRY(sync_folder(parent));
  return aside;
}

}  // namespace shoal
