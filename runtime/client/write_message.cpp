#include "runtime/client/write_message.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/routing/packed.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

/// Before anything is copied.
Result<> check_sizes(std::string_view key, std::string_view value) {
  if (value.size() <= value_bytes_max) return check_key(key);
  return make_error(ErrorCode::too_large, "the value of {} is past the limit of 64 MiB", quote(key));
}

}  // namespace

void write_quorum(wire::Quorum::Builder out, Quorum quorum) {
  out.setReplicas(quorum.replicas);
  out.setZones(quorum.zones);
}

void write_transform(wire::Transform::Builder out, const Transform& transform) {
  out.setName(transform.name);
  out.setArgument(as_data(transform.argument));
}

Result<Message<wire::Write>> make_write(
    std::string_view store, const WriteOptions& options, std::size_t count,
    const std::function<void(wire::Write::Update::Builder, std::size_t)>& fill, std::size_t bytes_hint) {
  SHOAL_TRY(check_store_name(store));
  if (options.ttl.count() < 0) return invalid("the time to live is negative");
  const auto fill_all = [&](wire::Write::Builder out) {
    out.setStore(std::string(store));
    if (options.reads.replicas != 0 || options.reads.zones != 0) write_quorum(out.initReads(), options.reads);
    if (options.writes.replicas != 0 || options.writes.zones != 0)
      write_quorum(out.initWrites(), options.writes);
    auto updates = out.initUpdates(count);
    for (unsigned index = 0; index < count; ++index) {
      auto update = updates[index];
      if (!options.context.empty()) update.setContext(options.context);
      update.setConditional(options.conditional);
      update.setTtlMs(options.ttl.count());
      fill(update, index);
    }
  };
  return Message<wire::Write>::build(fill_all, bytes_hint + 80 * count + 256);
}

Result<Message<wire::Write>> make_put(std::string_view store, std::string_view key,
                                      std::optional<std::string_view> value, const WriteOptions& options) {
  SHOAL_TRY(check_sizes(key, value.value_or("")));
  const auto fill = [&](wire::Write::Update::Builder out, std::size_t /*index*/) {
    out.setKey(as_data(key));
    value ? out.setPut(as_data(*value)) : out.setDelete();
  };
  return make_write(store, options, 1, std::ref(fill), key.size() + value.value_or("").size());
}

Result<Message<wire::Write>> make_transform(std::string_view store, std::string_view key,
                                            const Transform& transform, const WriteOptions& options) {
  SHOAL_TRY(check_sizes(key, transform.argument));
  return make_write(store, options, 1, [&](wire::Write::Update::Builder out, std::size_t /*index*/) {
    out.setKey(as_data(key));
    write_transform(out.initTransform(), transform);
  });
}

void write_create(wire::Change::Create::Builder out, const StoreOptions& options) {
  out.setEngine(options.engine);
  auto settings = out.initSettings();
  settings.initReplication().setCount(options.replicas);
  write_quorum(settings.initReads(), options.reads);
  write_quorum(settings.initWrites(), options.writes);
  if (options.last_write_wins) settings.setConflicts(wire::Settings::Conflicts::LAST_WRITE_WINS);
}

}  // namespace shoal
