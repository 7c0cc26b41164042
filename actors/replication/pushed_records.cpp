#include "actors/replication/pushed_records.hpp"

#include <shoal/transfer.capnp.h>

#include <shoal/errors.hpp>
#include "actors/history/borrow.hpp"
#include "actors/routing/protocols.hpp"
#include "actors/versions/open_versions.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

constexpr FormKind forms_for_gets[] = {FormKind::lookup, FormKind::search, FormKind::columns};

Result<std::shared_ptr<const OpenVersions>> versions_open_at(const NodeContext& node) {
  if (auto open_versions = node.open_versions.get()) return open_versions;
  return make_error(ErrorCode::unavailable, "it is starting");
}

Result<std::shared_ptr<const HeldVersion>> find_any_form(const OpenVersions& open_versions,
                                                         wire::VersionName::Reader version) {
  for (const FormKind kind : forms_for_gets) {
    if (auto form = open_versions.find_form(version, kind)) return form;
  }
  // This says why there is none.
  return open_versions.find(version);
}

}  // namespace

void PushedRecords::clear() {
  buffer_.clear();
  refusals.clear();
}

void PushedRecords::begin(std::size_t count) {
  clear();
  values.assign(count, std::nullopt);
  bytes_left_ = count > 1 ? std::min(get_bytes_max, node_.memory->read_bytes_max()) : get_bytes_max;
}

Result<> PushedRecords::read(wire::VersionName::Reader version, const Keys& keys, Digests digests) {
  begin(keys.size());
  SHOAL_LET(open_versions, versions_open_at(node_));
  SHOAL_LET(form, find_any_form(*open_versions, version));
  Places left;
  if (form->kind() == FormKind::lookup && !form->is_dropped) {
    SHOAL_LET(unanswered, read_lookup_form(*form, keys, digests));
    left.swap(unanswered);
  } else {
    for (std::uint32_t place = 0; place < keys.size(); ++place)
      left[digests[place].partition(form->partitions.size())].push_back(place);
  }
  for (const auto& wanted : left) SHOAL_TRY(read_any_form(*open_versions, version, wanted, keys, digests));
  return {};
}

Result<PushedRecords::Places> PushedRecords::read_lookup_form(const HeldVersion& form, const Keys& keys,
                                                              Digests digests) {
  form.build->was_read.store(true, std::memory_order_relaxed);
  Places left;
  lookups_.clear();
  for (std::uint32_t place = 0; place < keys.size(); ++place) {
    lookups_.push_back({nullptr, keys[place], digests[place]});
    const std::uint32_t number = digests[place].partition(form.partitions.size());
    if (!left.empty() && left.contains(number)) continue;
    if (const auto partition = form.open(number)) {
      lookups_.back().partition = *partition;
    } else {
      left[number];
    }
  }
  if (!look_up(lookups_, buffer_, bytes_left_)) return too_many_value_bytes();
  for (std::uint32_t place = 0; place < keys.size(); ++place) {
    const Lookup& lookup = lookups_[place];
    if (lookup.outcome == Lookup::Outcome::found) {
      values[place] = lookup.value;
      bytes_left_ -= lookup.value.size();
    } else if (lookup.outcome != Lookup::Outcome::missing) {
      left[lookup.digest.partition(form.partitions.size())].push_back(place);
    }
  }
  return left;
}

Result<> PushedRecords::read_any_form(const OpenVersions& open_versions, wire::VersionName::Reader version,
                                      const Places::value_type& wanted, const Keys& keys, Digests digests) {
  const std::uint32_t partition = wanted.first;
  std::optional<Error> failure;
  for (std::vector<FormKind> untried(std::begin(forms_for_gets), std::end(forms_for_gets));;) {
    const auto form = open_versions.find_best(version, partition, untried);
    if (!form) {
      refusals[partition] = failure.value_or(form.error());
      return {};
    }
    auto outcome = read_form(**form, wanted, keys, digests);
    if (outcome || outcome.error().code == ErrorCode::too_large) return outcome;
    failure = report_damage(node_, **form, partition, outcome.error());
    std::erase(untried, (*form)->kind());
  }
}

Result<> PushedRecords::read_form(const HeldVersion& form, const Places::value_type& wanted, const Keys& keys,
                                  Digests digests) {
  const auto& [partition, places] = wanted;
  SHOAL_LET(reader, form.reader(partition));
  std::vector<PartitionReader::KeyRead> reads;
  reads.reserve(places.size());
  for (const std::uint32_t place : places) reads.push_back({keys[place], digests[place].position});
  const auto fits = reader->get(reads, bytes_left_);
  if (!fits && fits.error().code == ErrorCode::damaged)
    return make_error(ErrorCode::damaged, "its files in {} are damaged", form.folder);
  if (!fits) return fits.error();
  if (!*fits) return too_many_value_bytes();
  for (std::size_t index = 0; index < reads.size(); ++index) {
    const std::optional<std::string>& value = reads[index].value;
    if (!value) continue;
    char* room = buffer_.room(value->size());
    buffer_.keep(value->copy(room, value->size()));
    values[places[index]] = std::string_view(room, value->size());
  }
  return {};
}

Task<Result<>> PushedRecords::borrow(Actor& actor, wire::VersionName::Reader version,
                                     std::uint32_t partitions, const Keys& keys, Digests digests,
                                     Time deadline) {
  begin(keys.size());
  Places places;
  for (std::uint32_t place = 0; place < keys.size(); ++place)
    places[digests[place].partition(partitions)].push_back(place);
  Borrowing borrowing{version.getStore(), version.getStoreId(), version.getNumber()};
  for (const auto& wanted : places) borrowing.upcoming.push_back(wanted.first);
  for (const auto& wanted : places) {
    borrowing.partition = wanted.first;
    borrowing.upcoming.erase(borrowing.upcoming.begin());
    SHOAL_CO_LET(form, co_await borrow_partition(actor, node_, borrowing, deadline));
    if (!form) co_return make_error(ErrorCode::stale, "the catalog has changed");
    SHOAL_CO_TRY(
        co_await actor.blocking(Workload::urgent, [&] { return read_form(*form, wanted, keys, digests); }));
  }
  co_return {};
}

Message<wire::VersionName> name_of_version(const WritableStore& store, std::uint64_t number) {
  const Version* version = store.store->find_version(number);
  return Message<wire::VersionName>::build([&](wire::VersionName::Builder out) {
    out.setStore({store.name.data(), store.name.size()});
    out.setStoreId(store.store->id);
    out.setNumber(number);
    out.setBuild(version != nullptr ? version->build : 0);
  });
}

Error report_damage(const NodeContext& node, const HeldVersion& form, std::uint32_t partition, Error error) {
  if (error.code == ErrorCode::unavailable) return error;
  node.local().post(make_request(Message<wire::ReportDamage>::build([&](auto out) {
    out.setVersion(*form.name());
    out.setPartition(partition);
  })));
  return error;
}

Result<std::vector<std::optional<std::string>>> read_live_records(const NodeContext& node,
                                                                  const WritableStore& store,
                                                                  const Keys& keys,
                                                                  const std::vector<std::uint32_t>& wanted) {
  std::vector<std::optional<std::string>> records(keys.size());
  if (store.store->live == 0 || wanted.empty()) return records;
  const Keys picked = pick(keys, wanted);
  std::vector<KeyDigest> digests(picked.size());
  digests_of(picked, digests);
  PushedRecords pushed(node);
  SHOAL_TRY(pushed.read(*name_of_version(store, store.store->live), picked, digests));
  if (!pushed.refusals.empty()) return pushed.refusals.begin()->second;
  for (std::size_t index = 0; index < wanted.size(); ++index) records[wanted[index]] = pushed.values[index];
  return records;
}

Result<std::vector<bool>> have_live_records(const NodeContext& node, const WritableStore& store,
                                            std::uint32_t partition, const Keys& keys) {
  std::vector<bool> found(keys.size());
  if (store.store->live == 0) return found;
  SHOAL_LET(open_versions, versions_open_at(node));
  SHOAL_LET(form,
            open_versions->find_best(*name_of_version(store, store.store->live), partition, forms_for_gets));
  const auto reader = form->reader(partition);
  if (!reader) return report_damage(node, *form, partition, reader.error());
  for (std::size_t index = 0; index < keys.size(); ++index) {
    const auto is_there = (*reader)->contains(keys[index], digest_of(keys[index]).position);
    if (!is_there) return report_damage(node, *form, partition, is_there.error());
    found[index] = *is_there;
  }
  return found;
}

}  // namespace shoal
