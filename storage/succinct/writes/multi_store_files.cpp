// A multi-store's folder: the list of its tiers, and the files that the list names.

#include <shoal/manifest.capnp.h>

#include <charconv>
#include <set>

#include "storage/base/sealed.hpp"
#include "storage/succinct/writes/multi_store.hpp"

namespace shoal {
namespace {

constexpr SealedFormat list_format{"SHOALTIE", 1, "list of tiers"};
constexpr std::string_view list_name = "/tiers";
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

Result<std::unique_ptr<MultiStore>> MultiStore::open(const std::string& folder, Options options) {
  std::unique_ptr<MultiStore> store(new MultiStore(folder, std::move(options)));
  try {
    SHOAL_TRY(store->load());
  } catch (const kj::Exception&) {
    return make_error(ErrorCode::damaged, "{}{} is malformed", folder, list_name);
  }
  store->sweep();
  if (store->tiers()->logs.size() > 1) store->wake_compactor();
  return store;
}

std::string MultiStore::log_path(std::uint64_t number) const {
  return fmt::format("{}/{}{}", folder_, log_prefix, number);
}

std::string MultiStore::part_path(std::uint64_t number) const {
  return fmt::format("{}/{}{}", folder_, part_prefix, number);
}

Result<> MultiStore::load() {
  SHOAL_LET(names, list_folder(folder_));
  Message<wire::TierList> list;
  // Until the first compaction there is no list, and the logs count from 0.
  if (const std::string path = folder_ + std::string(list_name); path_exists(path)) {
    SHOAL_LET(bytes, read_file(path, manifest_bytes_max));
    const auto saved = unseal<wire::TierList>(list_format, bytes);
    if (!saved) return saved.error().at(path);
    list = *saved;
  }
  std::optional<std::uint64_t> last_log;
  for (const std::string& name : names) {
    if (const auto log = number_after(log_prefix, name); log && log_path(*log).ends_with(name))
      last_log = std::max(last_log, log);
    if (const auto part = number_after(part_prefix, name)) next_part_ = std::max(next_part_, *part + 1);
  }
  const auto loaded = std::make_shared<Tiers>();
  tiers_ = loaded;
  if (!last_log && list->getFirstLog() == 0) return start_log(0);

  for (const auto stored : list->getStores()) {
    std::vector<SuccinctStore::Part> parts;
    for (const auto entry : stored) {
      SHOAL_LET(part,
                SuccinctStore::Part::open(part_path(entry.getNumber()), entry.getNumber(), entry.getStamp()));
      parts.push_back(std::move(part));
    }
    loaded->compressed.push_back(std::make_shared<SuccinctStore>(std::move(parts)));
  }
  for (std::uint64_t number = list->getFirstLog();
       number <= std::max(last_log.value_or(0), list->getFirstLog()); ++number) {
    const auto store = std::make_shared<LogStore>(options_.rule, options_.searched);
    SHOAL_LET(log, WriteLog::open(log_path(number), [&](auto changes) { store->apply(changes); }));
    log_ = std::move(log);
    loaded->logs.insert(loaded->logs.begin(), {number, store});
  }
  return {};
}

Result<> MultiStore::save_list(const std::vector<std::shared_ptr<const SuccinctStore>>& compressed,
                               std::uint64_t first_log) const {
  const auto list = Message<wire::TierList>::build([&](wire::TierList::Builder out) {
    out.setFirstLog(first_log);
    auto stores = out.initStores(compressed.size());
    for (unsigned store = 0; store < stores.size(); ++store) {
      const auto& parts = compressed[store]->parts();
      auto entries = stores.init(store, parts.size());
      for (unsigned part = 0; part < entries.size(); ++part) {
        entries[part].setNumber(parts[part].number);
        entries[part].setStamp(parts[part].segment->outline().stamp);
      }
    }
  });
  SHOAL_TRY(sync_folder(folder_));
  return write_file_atomically(folder_ + std::string(list_name), seal(list_format, *list));
}

void MultiStore::sweep() const {
  const auto names = list_folder(folder_);
  if (!names || list_in_doubt_) return;
  const auto held = tiers();
  std::set<std::uint64_t> used;
  for (const auto& store : held->compressed) {
    for (const SuccinctStore::Part& part : store->parts()) used.insert(part.number);
  }
  for (const std::string& name : *names) {
    const auto log = number_after(log_prefix, name);
    const auto part = number_after(part_prefix, name);
    if ((log && *log < held->logs.back().number) || (part && !used.contains(*part)))
      (void)remove_path(folder_ + "/" + name);
  }
}

}  // namespace shoal
