#include "runtime/client/version_info.hpp"

#include "actors/catalog/as_of.hpp"
#include "storage/forms/lookup/form_names.hpp"

namespace shoal {
namespace {

std::vector<Form> readable_forms(const Version& version) {
  return version.is_only_on_device() ? std::vector{*version.retirement->stored} : version.forms;
}

}  // namespace

std::uint64_t bytes_in_all_forms(const Version& version) {
  std::uint64_t bytes = 0;
  for (const Form& form : readable_forms(version)) bytes += form.bytes;
  return bytes;
}

VersionInfo describe_version(const Store& store, const Version& version) {
  VersionInfo info{.version = version.number,
                   .live = version.number == store.live,
                   .records = version.records,
                   .bytes = bytes_in_all_forms(version),
                   .created = std::chrono::system_clock::from_time_t(version.created),
                   .as_of = as_of_text(version.as_of),
                   .device = version.is_in_history() ? version.retirement->device : ""};
  for (const Form& form : readable_forms(version)) info.forms.emplace_back(name_of(form.kind()));
  return info;
}

}  // namespace shoal
