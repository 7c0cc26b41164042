#include "storage/writes/hint_log.hpp"

#include <set>

#include "storage/base/sealed.hpp"
#include "storage/base/varint.hpp"

namespace shoal {
namespace {

// An entry is the node and the generation, each in eight bytes, big-endian, and then the key.
// Its value is the format's version, and the stamp.
constexpr std::uint32_t hint_format = 1;
constexpr std::size_t prefix_bytes = 16;

constexpr std::size_t batch_keys_max = 1024;
constexpr std::size_t batch_bytes_max = std::size_t{1} << 20;

std::string prefix_of(NodeId node, std::uint64_t generation) {
  std::string prefix;
  put_fixed(prefix, __builtin_bswap64(node));
  put_fixed(prefix, __builtin_bswap64(generation));
  return prefix;
}

std::pair<NodeId, std::uint64_t> read_prefix(std::string_view entry) {
  FieldReader in(entry);
  const auto node = static_cast<NodeId>(__builtin_bswap64(in.fixed()));
  return {node, __builtin_bswap64(in.fixed())};
}

}  // namespace

void HintLog::Totals::count(std::string_view entry, int sign) {
  const NodeId node = read_prefix(entry).first;
  by_node[node] += sign;
  if (by_node[node] == 0) by_node.erase(node);
  hints += sign;
  key_bytes += sign * static_cast<std::int64_t>(entry.size() - prefix_bytes);
}

Result<HintLog> HintLog::open(std::unique_ptr<Engine> engine, Limits limits) {
  HintLog log(std::move(engine), limits);
  SHOAL_TRY(log.recount());
  return log;
}

Result<std::uint64_t> HintLog::add(const std::vector<Batch>& batches, std::uint64_t stamp) {
  SHOAL_TRY(settle());
  std::set<std::string> entries;
  for (const Batch& batch : batches) {
    for (const std::string& key : batch.keys) entries.insert(prefix_of(batch.node, batch.generation) + key);
  }
  std::string value;
  put_varint(value, hint_format);
  put_fixed(value, stamp);

  Totals totals = totals_;
  std::vector<Engine::Change> changes;
  std::string earlier;
  for (const std::string& entry : entries) {
    SHOAL_LET(is_there, engine_->get(entry, earlier));
    if (!is_there && (totals.hints >= limits_.hints_max || totals.key_bytes >= limits_.key_bytes_max))
      continue;
    if (!is_there) totals.count(entry, +1);
    changes.push_back({entry, value});
  }
  SHOAL_TRY(write(changes, totals));
  return entries.size() - changes.size();
}

Result<HintLog::Batch> HintLog::read(NodeId node, std::uint64_t generation_min) const {
  Batch batch{node};
  std::size_t bytes = 0;
  SHOAL_TRY(
      engine_->entries(prefix_of(node, generation_min), [&](std::string_view entry, std::string_view value) {
        const auto [its_node, generation] = read_prefix(entry);
        if (its_node != node || (!batch.keys.empty() && generation != batch.generation)) return false;
        batch.generation = generation;
        bytes += batch.keys.emplace_back(entry.substr(prefix_bytes)).size();
        batch.stamps.emplace_back(value);
        return batch.keys.size() < batch_keys_max && bytes < batch_bytes_max;
      }));
  return batch;
}

Result<> HintLog::remove(const Batch& batch) {
  SHOAL_TRY(settle());
  std::vector<std::string> entries;
  entries.reserve(batch.keys.size());
  Totals totals = totals_;
  std::vector<Engine::Change> changes;
  std::string stamp;
  for (std::size_t index = 0; index < batch.keys.size(); ++index) {
    const std::string& entry =
        entries.emplace_back(prefix_of(batch.node, batch.generation) + batch.keys[index]);
    SHOAL_LET(is_there, engine_->get(entry, stamp));
    if (!is_there || stamp != batch.stamps[index]) continue;
    totals.count(entry, -1);
    changes.push_back({entry});
  }
  return write(changes, totals);
}

Result<std::uint64_t> HintLog::verify() {
  SHOAL_TRY(recount());
  return totals_.key_bytes;
}

Result<> HintLog::recount() {
  Totals totals;
  Result<> checked;
  SHOAL_TRY(engine_->entries({}, [&](std::string_view entry, std::string_view value) {
    if (const std::uint64_t format = FieldReader(value).varint(); format > hint_format) {
      checked = newer_format("hint", format, hint_format);
    } else if (entry.size() < prefix_bytes) {
      checked = make_error(ErrorCode::damaged, "a hint is malformed");
    } else {
      totals.count(entry, +1);
    }
    return static_cast<bool>(checked);
  }));
  if (checked) totals_ = totals;
  return checked;
}

Result<> HintLog::settle() {
  if (!last_write_failed_) return {};
  SHOAL_TRY(engine_->write({}));
  SHOAL_TRY(recount());
  last_write_failed_ = false;
  return {};
}

Result<> HintLog::write(const std::vector<Engine::Change>& changes, const Totals& totals) {
  auto written = changes.empty() ? Result<>() : engine_->write(changes);
  last_write_failed_ = !written;
  if (written) totals_ = totals;
  return written;
}

}  // namespace shoal
