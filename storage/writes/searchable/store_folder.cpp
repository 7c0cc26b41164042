#include "storage/writes/searchable/store_folder.hpp"

#include <shoal/manifest.capnp.h>

#include <charconv>

#include "storage/base/file.hpp"
#include "storage/base/sealed.hpp"
#include "storage/forms/lookup/manifest.hpp"

namespace shoal {
namespace {

constexpr SealedFormat list_format{"SHOALTIE", 1, "list of tiers"};
constexpr std::string_view log_prefix = "log-";
constexpr std::string_view part_prefix = "segment-";

std::optional<std::uint64_t> number_after(std::string_view prefix, std::string_view name) {
  std::uint64_t number = 0;
  if (!name.starts_with(prefix) ||
      std::from_chars(name.begin() + prefix.size(), name.end(), number).ec != std::errc())
    return std::nullopt;
  return number;
}

}  // namespace

std::string StoreFolder::log_path(std::uint64_t number) const {
  return fmt::format("{}/{}{}", path_, log_prefix, number);
}

std::string StoreFolder::part_path(std::uint64_t number) const {
  return fmt::format("{}/{}{}", path_, part_prefix, number);
}

Result<StoreFolder::Contents> StoreFolder::contents() const {
  SHOAL_LET(names, list_folder(path_));
  Contents found;
  for (const std::string& name : names) {
    if (const auto log = number_after(log_prefix, name); log && log_path(*log).ends_with(name))
      found.logs.insert(*log);
    if (const auto part = number_after(part_prefix, name)) found.parts.insert(*part);
  }
  return found;
}

Result<std::optional<ListOfTiers>> StoreFolder::read_list() const {
  if (!path_exists(list_path())) return std::optional<ListOfTiers>();
  SHOAL_LET(bytes, read_file(list_path(), manifest_bytes_max));
  const auto saved = unseal<wire::TierList>(list_format, bytes);
  if (!saved) return saved.error().at(list_path());
  ListOfTiers list{(*saved)->getFirstLog()};
  try {
    for (const auto store : (*saved)->getStores()) {
      auto& parts = list.stores.emplace_back();
      for (const auto part : store) parts.push_back({part.getNumber(), part.getStamp()});
    }
  } catch (const kj::Exception&) {
    return make_error(ErrorCode::damaged, "{} is malformed", list_path());
  }
  return std::optional(std::move(list));
}

Result<> StoreFolder::save_list(const ListOfTiers& list) const {
  const auto message = Message<wire::TierList>::build([&](wire::TierList::Builder out) {
    out.setFirstLog(list.first_log);
    auto stores = out.initStores(list.stores.size());
    for (unsigned store = 0; store < stores.size(); ++store) {
      const auto& parts = list.stores[store];
      auto entries = stores.init(store, parts.size());
      for (unsigned part = 0; part < entries.size(); ++part) {
        entries[part].setNumber(parts[part].number);
        entries[part].setStamp(parts[part].stamp);
      }
    }
  });
  SHOAL_TRY(sync_folder(path_));
  return write_file_atomically(list_path(), seal(list_format, *message));
}

void StoreFolder::keep_only(std::uint64_t first_log, const std::set<std::uint64_t>& parts) const {
  const auto names = list_folder(path_);
  if (!names) return;
  for (const std::string& name : *names) {
    const auto log = number_after(log_prefix, name);
    const auto part = number_after(part_prefix, name);
    if ((log && *log < first_log) || (part && !parts.contains(*part))) (void)remove_path(path_ + "/" + name);
  }
}

}  // namespace shoal
