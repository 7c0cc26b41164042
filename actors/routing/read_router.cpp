#include "actors/routing/read_router.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/searchable_rules.hpp"
#include "actors/catalog/writable_rules.hpp"
#include "actors/routing/key_batches.hpp"
#include "actors/routing/read_replies.hpp"
#include "actors/routing/routed_read.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/typed_transforms.hpp"

namespace shoal {
namespace {

/// How long a read keeps trying while no replica can answer and the catalog stays the same.
constexpr Duration outage_wait = 2s;
constexpr Duration refresh_interval = 2s;

/// A read that any node can route. That node hedges it, so this one only fails over.
class HandedRead final : public ReadPlan {
 public:
  HandedRead(ClusterView& view, Message<wire::Get> request)
      : view_(view), nodes_(view.ranked()), request_(std::move(request)) {}

  const std::vector<ReadBatch>& batches() const override { return batches_; }
  bool has_choice() const override { return nodes_.size() > 1; }
  bool is_over() const override { return reply || !is_transient(reply.error()); }
  void duplicate(std::size_t /*batch*/) override {}
  void give_up_on(std::size_t /*batch*/) override { needs_next_ = true; }
  bool is_wanted(std::size_t /*batch*/) const override { return !is_over(); }
  Request request(std::size_t /*batch*/, ReadStamp /*stamp*/) override { return make_request(request_); }
  void forget(std::size_t /*batch*/) override {}

  Result<> extend() override {
    if (std::exchange(needs_next_, false) && batches_.size() < nodes_.size())
      batches_.push_back({nodes_[batches_.size()], {0}});
    return {};
  }

  Result<> take(std::size_t batch, const Result<AnyMessage>& answer) override {
    reply = with_type<wire::Get::Reply>(answer);
    if (!is_over()) view_.doubt(nodes_[batch]);
    needs_next_ = batch + 1 == batches_.size();
    return {};
  }

  Answer<wire::Get> reply = Error{ErrorCode::unavailable, "no node is known"};

 private:
  ClusterView& view_;
  std::vector<NodeId> nodes_;
  Message<wire::Get> request_;
  std::vector<ReadBatch> batches_;
  bool needs_next_ = true;
};

Result<> transform_found(FoundRecords& found, const Store& store, wire::Transform::Reader named,
                         const TransformFunction& transform, const Keys& keys) {
  const std::string_view name = as_view(named.getName());
  const std::string_view argument = as_view(named.getArgument());
  if (store.schemas.empty() || !transforms_json(name)) return found.transform(transform, argument, keys);
  SHOAL_LET(typed, typed_transform(name, transform, argument, codec_of(store)));
  return found.transform(typed, argument, keys);
}

}  // namespace

Reply<wire::Get> ReadRouter::get(Message<wire::Get> request, Time deadline) {
  SHOAL_CO_TRY(check_key_count(request->getKeys().size()));
  if (request->hasTransform() && extensions_ == nullptr) {
    auto handed = co_await hand_to_node(request, deadline);
    co_return handed;
  }
  Keys keys;
  keys.reserve(request->getKeys().size());
  for (const auto key : request->getKeys()) SHOAL_CO_TRY(check_key(keys.emplace_back(as_view(key))));
  Read read{as_view(request->getStore()), request->getVersion(), std::max(request->getEpoch(), epoch_min_),
            deadline};
  read.reads = request->getReads();
  read.wants_states = true;
  SHOAL_CO_LET(answer, co_await get(read, keys));

  FoundValues values;
  Keys states;
  SHOAL_CO_TRY(read.store->writable ? unpack_states(answer->getValues(), keys.size(), states)
                                    : unpack_values(answer->getValues(), keys.size(), values));
  SHOAL_CO_LET(found, read.store->writable ? FoundRecords::of_states(read.writable(), keys, states, read.time)
                                           : FoundRecords(std::move(values)));
  if (request->hasTransform()) {
    const auto named = request->getTransform();
    SHOAL_CO_LET(transform, find_transform(*extensions_, as_view(named.getName())));
    SHOAL_CO_TRY(co_await actor_.blocking(
        Workload::urgent, [&] { return transform_found(found, *read.store, named, *transform, keys); }));
  }
  co_return found.as_get(answer->getVersion(), answer->getEpoch());
}

Reply<wire::Get> ReadRouter::hand_to_node(Message<wire::Get> request, Time deadline) {
  const auto handed = Message<wire::Get>::build([&](wire::Get::Builder out) {
    out.setStore(request->getStore());
    out.setKeys(request->getKeys());
    out.setVersion(request->getVersion());
    out.setEpoch(std::max({request->getEpoch(), epoch_min_, view_.epoch()}));
    out.setReads(request->getReads());
    out.setTransform(request->getTransform());
  });
  const ReadTerms terms{
      .policy = {HedgePolicy::When::off}, .deadline = deadline, .patience = 2 * outage_wait};
  HandedRead plan(view_, handed);
  SHOAL_CO_TRY(co_await race(actor_, view_, terms, plan));
  co_return plan.reply;
}

Reply<wire::GetPacked> ReadRouter::get(Message<wire::GetPacked> request, Time deadline) {
  Keys keys;
  SHOAL_CO_TRY(unpack_keys(request->getKeys(), keys));
  Read read{as_view(request->getStore()), request->getVersion(), epoch_min_, deadline, request->getStoreId()};
  if (request->getDueNs() != 0) read.due = Time(std::chrono::nanoseconds(request->getDueNs()));
  read.is_unhedged = request->getUnhedged();
  auto answer = co_await get(read, keys);
  co_return answer;
}

Reply<wire::GetPacked> ReadRouter::get(Read& read, const Keys& keys) {
  for (;;) {
    if (!look_up(read)) SHOAL_CO_TRY(co_await resolve(read));
    auto reading = read.store->writable ? read_quorum(read, keys) : read_keys(read, keys);
    auto answer = co_await reading;
    if (answer) co_return answer;
    SHOAL_CO_TRY(co_await recover(read, answer.error()));
  }
}

Task<> ReadRouter::refresh_unawaited() {
  (void)co_await view_.refresh(view_.epoch() + 1, actor_.now() + refresh_interval);
}

Result<> ReadRouter::look_up(Read& read) {
  const Time now = actor_.now();
  if (refresh_at_ == never) refresh_at_ = now + refresh_interval;
  if (now >= refresh_at_ && extensions_ == nullptr) {
    refresh_at_ = now + refresh_interval;
    actor_.start(refresh_unawaited());
  }
  read.catalog = view_.catalog();
  if (!read.catalog || read.catalog->epoch < read.epoch_min) {
    return make_error(ErrorCode::unavailable, "no node that can be reached has epoch {} of the catalog",
                      read.epoch_min);
  }
  const auto found = read.catalog->find_store(read.store_name);
  if (read.pinned_store != 0 && (!found || (*found)->id != read.pinned_store)) {
    return make_error(ErrorCode::failed, "{} was dropped while it was being read", read.store_name);
  }
  SHOAL_LET(store, found);
  read.store = store;
  if (store->has_writes_per_version()) return look_up_searchable(read);
  if (read.is_search) return is_not_searchable(read.store_name);
  if (store->writable) return read.pinned_version == 0 ? Result<>() : has_no_versions(read.store_name);
  if (read.reads.getReplicas() != 0 || read.reads.getZones() != 0)
    return invalid("{} is read-only, so one replica answers each read and it has no quorum", read.store_name);
  const std::uint64_t number = read.pinned_version != 0 ? read.pinned_version : store->live;
  if (number == 0) {
    return invalid("{} has no live version.\n`Swap {} {}` makes its newest one live.", read.store_name,
                   read.store_name, store->versions.back().number);
  }
  if (number > store->last_version) {
    return invalid("{} has no version {}.\n`ListVersions {}` lists them.", read.store_name, number,
                   read.store_name);
  }
  const Version* version = store->find_version(number);
  read.version = version != nullptr ? *version : Version{number};
  return {};
}

Task<Result<>> ReadRouter::resolve(Read& read) {
  for (;;) {
    const std::uint64_t known = view_.epoch();
    SHOAL_CO_TRY(co_await view_.refresh(known + 1, read.deadline));
    const auto found = look_up(read);
    if (found || view_.epoch() == known || actor_.now() >= read.deadline) co_return found;
  }
}

Task<Result<>> ReadRouter::recover(Read& read, Error failure) {
  const bool has_versions = !read.store->writable;
  Error placed = failure.at(has_versions ? fmt::format("{} version {}", read.store_name, read.version.number)
                                         : std::string(read.store_name));
  if (!has_versions && !read.is_search && failure.code == ErrorCode::unavailable)
    placed.message += "\n`ShowCluster` shows the nodes. A read of fewer replicas may miss recent writes.";
  // To a caller, `stale` means a version that is gone.
  const bool is_behind = failure.code == ErrorCode::stale;
  if (is_behind) placed.code = ErrorCode::unavailable;
  if (!is_transient(failure) || failure.code == ErrorCode::busy || actor_.now() >= read.deadline)
    co_return placed;
  if (view_.epoch() == read.catalog->epoch) {
    (void)co_await view_.refresh(read.catalog->epoch + 1,
                                 std::min(read.deadline, actor_.now() + read.patience));
  }
  if (has_versions && read.version.build == 0) {
    co_return make_error(ErrorCode::stale,
                         "version {} of {} is not kept any more.\n`ListVersions {}` lists those that are.",
                         read.version.number, read.store_name, read.store_name);
  }
  if (view_.epoch() > read.catalog->epoch) co_return {};

  read.give_up =
      is_behind ? read.deadline : std::min({read.give_up, read.deadline, actor_.now() + outage_wait});
  if (actor_.now() + read.backoff.peek() >= read.give_up) co_return placed;
  co_await actor_.sleep(read.backoff.next());
  if (!is_behind) read.patience = std::min<Duration>(read.patience * 2, 4s);
  co_return {};
}

Reply<wire::GetPacked> ReadRouter::read_keys(const Read& read, const Keys& all_keys) {
  ReplicaChoice choice(actor_, view_, *read.store);
  KeyBatches keys(choice, all_keys, read.catalog->ring.partitions(),
                  [&read](const Keys& some, ReadStamp stamp) { return read.request(some, stamp); });
  const ReadTerms terms = read.terms(ReadKind::lookup);
  SHOAL_CO_TRY(co_await race(actor_, view_, terms, keys));
  co_return keys.merge(read.store->id, read.version.number, read.catalog->epoch);
}

Reply<wire::GetPacked> ReadRouter::read_quorum(Read& read, const Keys& keys) {
  const WritableStore store = read.writable();
  SHOAL_CO_LET(need, store.reads(read.reads));
  QuorumRead quorum(actor_, view_, store, keys);
  const ReadTerms terms = read.terms(ReadKind::lookup);
  SHOAL_CO_TRY(co_await quorum.ask(need, false, terms));
  if (!quorum.tracker().meets(need)) co_return quorum.tracker().shortfall(need);
  co_await quorum.repair(read.deadline);
  read.time = quorum.time();

  FoundValues values(quorum.states().begin(), quorum.states().end());
  for (auto value = values.begin(); value != values.end() && !read.wants_states; ++value) {
    SHOAL_CO_LET(newest, newest_value(**value, read.time, store.settings().last_write_wins));
    *value = newest;
  }
  const auto fill = [&](wire::GetPacked::Reply::Builder out) {
    out.setVersion(read.store->live);
    out.setStoreId(read.store->id);
    out.setEpoch(read.catalog->epoch);
    pack(out.initValues(), values);
  };
  co_return Message<wire::GetPacked::Reply>::build(fill, packed_bytes(values));
}

Result<> ReadRouter::look_up_searchable(Read& read) {
  const Store& store = *read.store;
  if (read.pinned_generation != 0) {
    read.store = store.with_generation(read.pinned_generation);
    if (read.store == nullptr) {
      return make_error(ErrorCode::failed,
                        "{} was emptied, or the version that was being read is not kept any more",
                        read.store_name);
    }
  } else if (read.pinned_version != 0) {
    const Version* version = store.find_version(read.pinned_version);
    if (version == nullptr) {
      return invalid("{} has no version {}.\n`ListVersions {}` lists them.", read.store_name,
                     read.pinned_version, read.store_name);
    }
    read.store = store.with_generation(version->generation);
  }
  if (!read.is_search && read.store->is_flat()) return is_flat(read.store_name);
  return {};
}

}  // namespace shoal
