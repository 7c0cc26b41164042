#include "actors/routing/read_replies.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/routing/write_request.hpp"
#include "storage/writes/transforms.hpp"

namespace shoal {

Result<FoundRecords> FoundRecords::of_states(const WritableStore& store, const Keys& keys, const Keys& states,
                                             UnixMs time, std::uint64_t version, const FoundValues& pushed) {
  FoundRecords found{FoundValues(keys.size())};
  found.details_.resize(keys.size());
  const Visibility visibility = store.visibility(version, time);
  const std::uint64_t named_version = shares_writes(store.store->find_version(version)) ? version : 0;
  for (std::size_t index = 0; index < keys.size(); ++index) {
    SHOAL_LET(state, KeyState::decode(states[index]));
    SHOAL_LET(shown, overlay(state, visibility, pushed.empty() ? std::nullopt : pushed[index], found.made_));
    if (!shown.empty()) found.values_[index] = shown.front().value;
    const ReadContext context{std::move(state.clock), !shown.empty(), named_version};
    found.details_[index] = {context.encode(store.settings().generation, keys[index]), std::move(shown)};
  }
  return found;
}

Result<> FoundRecords::transform(const TransformFunction& function, std::string_view argument,
                                 const Keys& keys) {
  std::size_t made_bytes = 0;
  const auto replace = [&](std::string_view& value, std::string_view key) -> Result<> {
    auto made = run_transform(function, value, argument);
    if (!made) return about_key(made.error(), key);
    value = made_.emplace_back(*std::move(made));
    made_bytes += value.size();
    return made_bytes <= get_bytes_max ? Result<>() : too_many_value_bytes();
  };
  for (std::size_t index = 0; index < values_.size(); ++index) {
    if (!values_[index]) continue;
    SHOAL_TRY(replace(*values_[index], keys[index]));
    for (std::size_t older = 1; !details_.empty() && older < details_[index].siblings.size(); ++older)
      SHOAL_TRY(replace(details_[index].siblings[older].value, keys[index]));
  }
  return {};
}

Message<wire::Get::Reply> FoundRecords::as_get(std::uint64_t version, std::uint64_t epoch) const {
  const auto fill = [&](wire::Get::Reply::Builder out) {
    out.setVersion(version);
    out.setEpoch(epoch);
    auto found = out.initFound(values_.size());
    auto values = out.initValues(values_.size());
    for (unsigned index = 0; index < values_.size(); ++index) {
      found.set(index, values_[index].has_value());
      if (values_[index]) values.set(index, as_data(*values_[index]));
    }
    if (details_.empty()) return;
    auto details = out.initDetails(details_.size());
    for (unsigned index = 0; index < details_.size(); ++index) details_[index].write(details[index]);
  };
  return Message<wire::Get::Reply>::build(fill, bytes());
}

Message<wire::Scan::Reply> FoundRecords::as_page(const Keys& keys, std::string_view cursor,
                                                 std::uint64_t version) const {
  const auto fill = [&](wire::Scan::Reply::Builder out) {
    const auto count = std::ranges::count_if(values_, [](const auto& value) { return value.has_value(); });
    auto listed = out.initKeys(count);
    auto values = out.initValues(count);
    auto details = out.initDetails(count);
    for (unsigned index = 0, place = 0; index < values_.size(); ++index) {
      if (!values_[index]) continue;
      listed.set(place, as_data(keys[index]));
      values.set(place, as_data(*values_[index]));
      details_[index].write(details[place++]);
    }
    out.setCursor(as_data(cursor));
    out.setVersion(version);
  };
  return Message<wire::Scan::Reply>::build(fill, bytes() + packed_bytes(keys));
}

void FoundRecords::Detail::write(wire::Detail::Builder out) const {
  out.setContext(context);
  if (!siblings.empty()) out.setExpiresUnixMs(siblings.front().expires);
  if (siblings.size() < 2) return;
  auto older = out.initOlder(siblings.size() - 1);
  for (unsigned index = 0; index < older.size(); ++index) {
    older[index].setValue(as_data(siblings[index + 1].value));
    older[index].setExpiresUnixMs(siblings[index + 1].expires);
  }
}

/// Roughly, as a message.
std::size_t FoundRecords::bytes() const {
  return packed_bytes(values_) + 2 * sizeof(capnp::word) * values_.size() + 96 * details_.size();
}

}  // namespace shoal
