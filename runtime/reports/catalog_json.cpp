#include "runtime/reports/catalog_json.hpp"

namespace shoal {

Json versions_json(const Store& store) {
  std::vector<Json> items;
  items.reserve(store.versions.size());
  for (const Version& version : store.versions) {
    Json::Fields fields = {{"version", version.number},
                           {"live", version.number == store.live},
                           {"records", version.records},
                           {"bytes", version.bytes},
                           {"created", iso_time(version.created)}};
    if (version.schema != 0) fields.emplace_back("schema", version.schema);
    items.push_back(Json::object(fields));
  }
  return Json::array(items);
}

Json tables_json(const std::vector<TableEntry>& entries) {
  std::vector<Json> items;
  for (const TableEntry& entry : entries) {
    if (entry.live_parts().empty()) continue;
    const TablePart sum = sum_of(entry.live_parts());
    items.push_back(Json::object({{"name", entry.name},
                                  {"device", sum.device},
                                  {"rows", sum.rows},
                                  {"bytes", sum.bytes},
                                  {"segments", sum.segments}}));
  }
  return Json::array(items);
}

std::string rebalance_doing(const Answer<wire::ShowRebalance>& shown) {
  return shown && (*shown)->getDoing().size() > 0 ? std::string((*shown)->getDoing()) : "running";
}

Json::Fields rebalance_fields(const Catalog& catalog, const Answer<wire::ShowRebalance>& shown) {
  return {{"doing", rebalance_doing(shown)},
          {"paused", catalog.rebalance->paused},
          {"coordinator", shown ? Json((*shown)->getCoordinator()) : Json()},
          {"moved", catalog.rebalance->moved},
          {"partitions", partitions_in_all(catalog)}};
}

}  // namespace shoal
