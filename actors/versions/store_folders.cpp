#include "actors/versions/store_folders.hpp"

#include <unistd.h>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"

namespace shoal {

std::map<std::string, std::vector<FormFolder>> list_store_folders(const std::string& stores_folder) {
  std::map<std::string, std::vector<FormFolder>> found;
  const auto stores = list_folder(stores_folder);
  if (!stores) return found;
  for (const std::string& store : *stores) {
    const auto names = list_folder(fmt::format("{}/{}", stores_folder, store));
    if (!names) continue;
    std::vector<FormFolder>& folders = found[store];
    for (const std::string& name : *names) {
      if (const auto folder = FormFolder::parse(name)) folders.push_back(*folder);
    }
  }
  return found;
}

Result<> link_latest(const std::string& store_folder, const FormFolder& live) {
  const std::string link = store_folder + "/latest";
  const std::string target = live.name();
  std::string current(target.size() + 1, '\0');
  current.resize(std::max<ssize_t>(0, readlink(link.c_str(), current.data(), current.size())));
  if (current == target) return {};
  SHOAL_TRY(make_folder(store_folder));
  return replace_link(link, target);
}

Result<> remove_store_folder(const std::string& store_folder) {
  SHOAL_TRY(remove_path(store_folder + "/latest"));
  const auto names = list_folder(store_folder);
  return names && names->empty() ? remove_path(store_folder) : Result<>();
}

}  // namespace shoal
