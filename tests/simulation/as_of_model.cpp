#include "tests/simulation/as_of_model.hpp"

namespace shoal::testing {
namespace {

Fields replayed(Fields record, const LoggedWrite& write) {
  if (write.kind == LoggedWrite::Kind::remove) return std::nullopt;
  if (write.kind == LoggedWrite::Kind::put || !record) record.emplace();
  for (const auto& [name, text] : write.fields) {
    (*record)[name] = text;
    if (text.empty()) record->erase(name);
  }
  return record;
}

}  // namespace

std::set<Fields> AsOfModel::allowed(const std::string& key, const Fields& pushed, std::uint64_t as_of,
                                    Time began, Time ended) const {
  const auto found = logs_.find(key);
  if (found == logs_.end()) return {pushed};
  const std::deque<LoggedWrite>& log = found->second;
  std::set<Fields> records;
  // A key's times never fall, so the writes that show are those from some place on.
  for (std::size_t first = 0; first <= log.size(); ++first) {
    if (first > 0 && log[first - 1].earliest >= as_of) break;
    if (first < log.size() && log[first].latest < as_of) continue;
    Fields record = pushed;
    for (std::size_t next = first;; ++next) {
      if (next == log.size() || log[next].ended >= began) records.insert(record);
      if (next == log.size() || log[next].began > ended) break;
      record = replayed(record, log[next]);
    }
  }
  return records;
}

}  // namespace shoal::testing
