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

Error no_such_version(const ReadRouter::Read& read, std::uint64_t number) {
  return invalid("{} has no version {}.\n`ListVersions {}` lists them.", read.store_name, number,
                 read.store_name);
}

Error is_not_kept(const ReadRouter::Read& read) {
  return make_error(ErrorCode::stale,
                    "version {} of {} is not kept any more.\n`ListVersions {}` lists those that are.",
                    read.number, read.store_name, read.store_name);
}

/// Chooses among the stores that a searchable one is, one for each version.
Result<> choose_version_with_writes(ReadRouter::Read& read) {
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
    if (version == nullptr) return no_such_version(read, read.pinned_version);
    read.store = store.with_generation(version->generation);
  }
  if (!read.is_search && read.store->is_flat()) return is_flat(read.store_name);
  read.sees_writes = true;
  read.number = read.store->live;
  read.version = read.store->find_version(read.number);
  return {};
}

Result<> choose_version(ReadRouter::Read& read) {
  const Store& store = *read.store;
  if (store.has_writes_per_version()) return choose_version_with_writes(read);
  if (read.pinned_version != 0 && !store.has_versions()) return has_no_versions(read.store_name);
  if (!store.writable && (read.reads.getReplicas() != 0 || read.reads.getZones() != 0))
    return invalid("{} is read-only, so one replica answers each read and it has no quorum", read.store_name);
  read.sees_writes = store.writable && (read.pinned_version == 0 || read.with_writes);
  read.number = read.pinned_version != 0 ? read.pinned_version : store.live;
  read.version = store.find_version(read.number);
  if (read.version != nullptr) return {};
  if (read.number == 0 && !read.sees_writes) {
    return invalid("{} has no live version.\n`Swap {} {}` makes its newest one live.", read.store_name,
                   read.store_name, store.versions.back().number);
  }
  if (read.number > store.last_version) return no_such_version(read, read.number);
  // The writes that showed on it may have been reclaimed.
  return read.number != 0 && read.sees_writes ? is_not_kept(read) : Result<>();
}

/// Whether a shard can answer alone, from its pushed records and its replica of the writes.
bool needs_one_replica(const ReadRouter::Read& read) {
  if (!read.sees_writes) return true;
  if (!shares_writes(read.version)) return false;
  const auto need = read.writable().reads(read.reads);
  return need && need->replicas == 1 && need->zones <= 1;
}

/// Gives the places of the keys whose pushed records are needed, and were not sent.
Result<std::vector<std::uint32_t>> take_pushed(const QuorumRead& quorum, const Visibility& visibility,
                                               FoundValues& records) {
  std::vector<std::uint32_t> lacking;
  for (std::uint32_t place = 0; place < quorum.pushed().size(); ++place) {
    SHOAL_LET(role, role_of_pushed(quorum.states()[place], visibility));
    if (role == PushedRole::hidden) continue;
    if (const auto& sent = quorum.pushed()[place]) {
      records[place] = *sent;
    } else {
      lacking.push_back(place);
    }
  }
  return lacking;
}

Result<> lay_over(const Keys& states, const Visibility& visibility, FoundValues& values,
                  std::deque<std::string>& made) {
  for (std::size_t index = 0; index < states.size(); ++index) {
    SHOAL_LET(newest, overlay_newest(states[index], visibility, values[index], made));
    values[index] = newest;
  }
  return {};
}

}  // namespace

struct ReadRouter::Written {
  /// Empty if no key has one.
  std::vector<std::string> states;
  UnixMs time = 0;

  void take(const Keys& given, UnixMs read_at) {
    states.assign(given.begin(), given.end());
    time = read_at;
  }

  Result<FoundRecords> lay_over(const Read& read, const Keys& keys, FoundValues pushed) const {
    if (!read.sees_writes) return FoundRecords(std::move(pushed));
    Keys views(states.begin(), states.end());
    views.resize(keys.size());
    return FoundRecords::of_states(read.writable(), keys, views, time, read.number, pushed);
  }
};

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
  read.with_writes = request->getWithWrites();
  Written written;
  SHOAL_CO_LET(answer, co_await get(read, keys, &written));

  FoundValues pushed;
  SHOAL_CO_TRY(unpack_values(answer->getValues(), keys.size(), pushed));
  SHOAL_CO_LET(found, written.lay_over(read, keys, std::move(pushed)));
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
    out.setWithWrites(request->getWithWrites());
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
  read.with_writes = request->getWithWrites();
  auto answer = co_await get(read, keys, nullptr);
  co_return answer;
}

Reply<wire::GetPacked> ReadRouter::get(Read& read, const Keys& keys, Written* written) {
  for (;;) {
    if (!look_up(read)) SHOAL_CO_TRY(co_await resolve(read));
    auto reading = needs_one_replica(read) ? read_one_replica(read, keys, read.sees_writes, written)
                                           : read_quorum(read, keys, written);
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
  return choose_version(read);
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
  Error placed = failure.at(read.sees_writes ? std::string(read.store_name)
                                             : fmt::format("{} version {}", read.store_name, read.number));
  if (read.sees_writes && !read.is_search && failure.code == ErrorCode::unavailable)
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
  if (read.number != 0 && read.version == nullptr) co_return is_not_kept(read);
  if (view_.epoch() > read.catalog->epoch) co_return {};

  read.give_up =
      is_behind ? read.deadline : std::min({read.give_up, read.deadline, actor_.now() + outage_wait});
  if (actor_.now() + read.backoff.peek() >= read.give_up) co_return placed;
  co_await actor_.sleep(read.backoff.next());
  if (!is_behind) read.patience = std::min<Duration>(read.patience * 2, 4s);
  co_return {};
}

Reply<wire::GetPacked> ReadRouter::read_one_replica(const Read& read, const Keys& keys, bool sees_writes,
                                                    Written* written) {
  const auto make = [&read, sees_writes, wants_states = written != nullptr](const Keys& some,
                                                                            ReadStamp stamp) {
    const auto fill = [&](wire::ReadKeys::Builder out) {
      read.write_route(out.initRoute(), stamp);
      pack(out.initKeys(), some);
      // With neither, a node that knows that the store has come to take writes says so.
      out.setAsPushed(!sees_writes && (read.sees_writes || (read.pinned_version != 0 && !read.with_writes)));
      if (sees_writes) out.setFence(read.store->writable->fence);
      out.setWantsStates(wants_states);
    };
    return Message<wire::ReadKeys>::build(fill, packed_bytes(some));
  };
  ReplicaChoice choice(actor_, view_, *read.store);
  KeyBatches batches(choice, keys, read.store->placement->size(), make);
  const ReadTerms terms = read.terms(ReadKind::lookup);
  SHOAL_CO_TRY(co_await race(actor_, view_, terms, batches));
  if (written != nullptr) written->take(batches.states(), batches.time());
  co_return batches.merge(read.store->id, read.number, read.catalog->epoch);
}

/// Pushed records take no part in the quorum or in its repair, since every replica has the same.
Reply<wire::GetPacked> ReadRouter::read_quorum(const Read& read, const Keys& keys, Written* written) {
  const WritableStore store = read.writable();
  SHOAL_CO_LET(need, store.reads(read.reads));
  QuorumRead quorum(actor_, view_, store, keys);
  if (shares_writes(read.version)) quorum.want_pushed(read.number);
  const ReadTerms terms = read.terms(ReadKind::lookup);
  SHOAL_CO_TRY(co_await quorum.ask(need, false, terms));
  if (!quorum.tracker().meets(need)) co_return quorum.tracker().shortfall(need);
  co_await quorum.repair(read.deadline);

  const Visibility visibility = store.visibility(read.number, quorum.time());
  FoundValues values(keys.size());
  SHOAL_CO_LET(lacking, take_pushed(quorum, visibility, values));
  Message<wire::GetPacked::Reply> fetched;
  if (!lacking.empty()) {
    const Keys some = pick(keys, lacking);
    SHOAL_CO_LET(answer, co_await read_one_replica(read, some, false, nullptr));
    fetched = answer;
    FoundValues records;
    SHOAL_CO_TRY(unpack_values(fetched->getValues(), some.size(), records));
    for (std::size_t index = 0; index < some.size(); ++index) values[lacking[index]] = records[index];
  }
  std::deque<std::string> made;
  if (written != nullptr) {
    written->take(quorum.states(), quorum.time());
  } else {
    SHOAL_CO_TRY(lay_over(quorum.states(), visibility, values, made));
  }
  const auto fill = [&](wire::GetPacked::Reply::Builder out) {
    out.setVersion(read.number);
    out.setStoreId(read.store->id);
    out.setEpoch(read.catalog->epoch);
    pack(out.initValues(), values);
  };
  co_return Message<wire::GetPacked::Reply>::build(fill, packed_bytes(values));
}

}  // namespace shoal
