// A client's gets. One that blocks first tries to read a node of this process on the caller's own thread.

#include <array>
#include <shoal/client.hpp>

#include "actors/shards/local_reads.hpp"
#include "runtime/client/session.hpp"

namespace shoal {
namespace {

/// Gives whether it could read the key, in which case it has called `take` with the lookup.
template <class Take>
bool get_locally(const Session& session, std::string_view store, std::string_view key, const Take& take) {
  LocalReads* local = session.local_reads();
  if (local == nullptr) return false;
  LocalReads::Reading reading(*local);
  if (!reading || reading.choose(store) == 0) return false;
  const std::span<const Lookup> lookups = reading.read({&key, 1}, get_bytes_max);
  if (!lookups.empty()) take(lookups.front());
  return !lookups.empty();
}

std::optional<std::string> copy_of_value(const Lookup& lookup) {
  if (lookup.outcome != Lookup::Outcome::found) return std::nullopt;
  return std::optional<std::string>(std::in_place, lookup.value);
}

std::optional<Values> multi_get_locally(const Session& session, std::string_view store,
                                        const std::vector<std::string>& keys) {
  LocalReads* local = session.local_reads();
  if (local == nullptr) return std::nullopt;
  LocalReads::Reading reading(*local);
  Values found{reading ? reading.choose(store) : 0};
  if (found.version == 0) return std::nullopt;
  found.values.reserve(keys.size());
  std::array<std::string_view, LocalReads::keys_max> views;
  while (found.values.size() < keys.size()) {
    const std::span rest = std::span(keys).subspan(found.values.size());
    const std::size_t count = std::min(rest.size(), views.size());
    std::ranges::copy(rest.first(count), views.begin());
    const std::span<const Lookup> lookups = reading.read({views.data(), count}, get_bytes_max);
    if (lookups.empty()) return std::nullopt;
    for (const Lookup& lookup : lookups) found.values.push_back(copy_of_value(lookup));
  }
  return found;
}

Result<std::optional<std::string>> get_by_router(Session& session, std::string_view store,
                                                 std::string_view key) {
  return session.wait_for<std::optional<std::string>>([&](auto done) { session.get(store, key, done); });
}

}  // namespace

Result<std::optional<std::string>> Client::get(std::string_view store, std::string_view key) const {
  std::optional<std::string> value;
  const auto copy = [&](const Lookup& lookup) { value = copy_of_value(lookup); };
  if (get_locally(*session_, store, key, copy)) return value;
  return get_by_router(*session_, store, key);
}

Result<bool> Client::view_value(std::string_view store, std::string_view key,
                                const std::function<void(std::string_view)>& visit) const {
  bool is_found = false;
  const auto show = [&](const Lookup& lookup) {
    is_found = lookup.outcome == Lookup::Outcome::found;
    if (is_found) visit(lookup.value);
  };
  if (get_locally(*session_, store, key, show)) return is_found;
  const auto value = get_by_router(*session_, store, key);
  if (!value) return value.error();
  if (*value) visit(**value);
  return value->has_value();
}

Result<Values> Client::multi_get(std::string_view store, std::vector<std::string> keys) const {
  if (auto found = multi_get_locally(*session_, store, keys)) return *std::move(found);
  return session_->read(std::string(store), nullptr, std::move(keys));
}

void Client::get_async(std::string_view store, std::string_view key,
                       std::function<void(Result<std::optional<std::string>>)> done) const {
  session_->get(store, key, std::move(done));
}

void Client::multi_get_async(std::string_view store, std::vector<std::string> keys,
                             std::function<void(Result<Values>)> done) const {
  session_->read(std::string(store), nullptr, std::move(keys), std::move(done));
}

}  // namespace shoal
