#include "actors/serving/read_router.hpp"

#include <algorithm>
#include <numeric>

#include "actors/kit/failures.hpp"
#include "actors/serving/failover.hpp"
#include "storage/base/errors.hpp"
#include "storage/base/limits.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

constexpr Duration first_patience = 500ms;
/// How long a read keeps trying while no replica can answer and the catalog stays the same.
constexpr Duration outage_wait = 2s;

Result<> check_keys(capnp::List<capnp::Data>::Reader keys) {
  if (keys.size() > get_keys_max) {
    return make_error(ErrorCode::too_large, "{} keys is past the limit of {} in one request", keys.size(),
                      get_keys_max);
  }
  for (const auto key : keys) {
    if (key.size() > key_bytes_max)
      return make_error(ErrorCode::too_large, "the key {} is past the limit of 64 KiB", quote(as_view(key)));
  }
  return {};
}

}  // namespace

struct ReadRouter::Read {
  std::string_view store_name;
  std::uint64_t pinned_version = 0;
  std::uint64_t epoch_min = 0;
  Time deadline;

  CatalogPointer catalog;
  const Store* store = nullptr;
  /// Its build is 0 if the catalog no longer lists it. Nodes keep such a version while it is being read.
  Version version;

  Duration patience = first_patience;
  Duration pause = 5ms;
  Time give_up = never;

  void write_route(wire::Route::Builder out) const {
    auto name = out.initVersion();
    name.setStore({store_name.data(), store_name.size()});
    name.setStoreId(store->id);
    name.setNumber(version.number);
    name.setBuild(version.build);
    out.setEpoch(catalog->epoch);
    out.setPinned(pinned_version != 0);
  }
};

/// The keys of one Get, as they are dealt to nodes and answered.
class ReadRouter::KeyBatches {
 public:
  struct Batch {
    NodeId node;
    bool is_last = false;
    std::vector<std::uint32_t> indexes;
  };

  KeyBatches(const Read& read, capnp::List<capnp::Data>::Reader keys)
      : read_(read), digests_(keys.size()), unanswered_(keys.size()) {
    keys_.reserve(keys.size());
    for (const auto key : keys) keys_.push_back(as_view(key));
    digests_of(keys_, digests_);
    std::iota(unanswered_.begin(), unanswered_.end(), 0);
  }

  bool done() const { return unanswered_.empty(); }

  /// One batch for each node, of the keys that have no answer yet.
  Result<std::vector<Batch>> deal(Failover& failover) {
    std::vector<Batch> batches;
    for (const std::uint32_t index : unanswered_) {
      SHOAL_LET(choice, failover.choose(partition(index)));
      auto batch = std::ranges::find(batches, choice.node, &Batch::node);
      if (batch == batches.end()) {
        batch = batches.insert(batch, {choice.node});
        batch->indexes.reserve(unanswered_.size());
      }
      batch->is_last |= choice.is_last;
      batch->indexes.push_back(index);
    }
    unanswered_.clear();
    return batches;
  }

  Message<wire::ReadKeys> request(const Batch& batch) const {
    std::size_t bytes = 256;
    for (const std::uint32_t index : batch.indexes) bytes += keys_[index].size() + 16;
    const auto fill = [&](wire::ReadKeys::Builder out) {
      read_.write_route(out.initRoute());
      auto keys = out.initKeys(batch.indexes.size());
      for (unsigned place = 0; place < keys.size(); ++place)
        keys.set(place, as_data(keys_[batch.indexes[place]]));
    };
    return Message<wire::ReadKeys>::build(fill, bytes);
  }

  /// Takes a node's answer. What it could not answer is dealt again.
  Result<> record(const Batch& batch, const Answer<wire::ReadKeys>& reply, Failover& failover) {
    if (!reply) {
      unanswered_.insert(unanswered_.end(), batch.indexes.begin(), batch.indexes.end());
      return failover.node_failed(batch.node, reply.error());
    }
    const auto found = (*reply)->getAnswer().getFound();
    const auto values = (*reply)->getAnswer().getValues();
    if (found.size() != batch.indexes.size() || values.size() != found.size()) {
      return make_error(ErrorCode::failed, "node {} answered for other keys than it was asked", batch.node);
    }
    // A first round keeps the keys' order, so one node's answer for all of them can be passed on as it is.
    if (found.size() == keys_.size() && (*reply)->getRefusals().size() == 0 &&
        std::ranges::is_sorted(batch.indexes)) {
      whole_ = reply->part((*reply)->getAnswer());
      return {};
    }
    std::set<std::uint32_t> refused;
    for (const auto refusal : (*reply)->getRefusals()) {
      refused.insert(refusal.getPartition());
      failover.partition_failed(batch.node, refusal.getPartition(), read_failure(refusal.getFailure()));
    }
    values_.resize(keys_.size());
    replies_.push_back(*reply);
    for (unsigned place = 0; place < found.size(); ++place) {
      const std::uint32_t index = batch.indexes[place];
      if (refused.contains(partition(index))) {
        unanswered_.push_back(index);
      } else if (found[place]) {
        values_[index] = as_view(values[place]);
        value_bytes_ += values_[index]->size();
      }
    }
    if (value_bytes_ <= get_bytes_max) return {};
    return make_error(ErrorCode::too_large,
                      "the values are past the limit of 96 MiB. Ask for fewer keys at once.");
  }

  Message<wire::Get::Reply> merge() const {
    if (whole_) return *whole_;
    const auto route = Message<wire::Route>::build([&](auto out) { read_.write_route(out); });
    return Message<wire::Get::Reply>::build([&](auto out) { write_get_reply(out, *route, values_); },
                                            value_bytes_ + 17 * values_.size() + 128);
  }

 private:
  std::uint32_t partition(std::uint32_t index) const {
    return digests_[index].partition(read_.catalog->ring.partitions());
  }

  const Read& read_;
  std::vector<std::string_view> keys_;
  std::vector<KeyDigest> digests_;
  std::vector<std::uint32_t> unanswered_;
  std::optional<Message<wire::Get::Reply>> whole_;
  std::vector<Message<wire::ReadKeys::Reply>> replies_;
  std::vector<std::optional<std::string_view>> values_;
  std::size_t value_bytes_ = 0;
};

Reply<wire::Get> ReadRouter::get(Message<wire::Get> request, Time deadline) {
  SHOAL_CO_TRY(check_keys(request->getKeys()));
  Read read{as_view(request->getStore()), request->getVersion(), std::max(request->getEpoch(), epoch_min_),
            deadline};
  for (;;) {
    if (!look_up(read)) SHOAL_CO_TRY(co_await resolve(read));
    auto answer = co_await read_keys(read, *request);
    if (answer) co_return answer;
    SHOAL_CO_TRY(co_await recover(read, answer.error()));
  }
}

Reply<wire::Scan> ReadRouter::scan(Message<wire::Scan> request, Time deadline) {
  std::optional<ScanCursor> cursor = ScanCursor{request->getVersion()};
  if (request->getCursor().size() > 0) cursor = ScanCursor::decode(as_view(request->getCursor()));
  if (!cursor) co_return invalid("the cursor is not one that a scan returned");
  Read read{as_view(request->getStore()), cursor->version, epoch_min_, deadline};
  for (;;) {
    if (!look_up(read)) SHOAL_CO_TRY(co_await resolve(read));
    auto answer = co_await read_page(read, *cursor);
    if (answer) co_return answer;
    SHOAL_CO_TRY(co_await recover(read, answer.error()));
  }
}

Result<> ReadRouter::look_up(Read& read) {
  read.catalog = view_.catalog();
  if (!read.catalog || read.catalog->epoch < read.epoch_min) {
    return make_error(ErrorCode::unavailable, "no node that can be reached has epoch {} of the catalog",
                      read.epoch_min);
  }
  SHOAL_LET(store, read.catalog->find_store(read.store_name));
  const std::uint64_t number = read.pinned_version != 0 ? read.pinned_version : store->live;
  if (number == 0) {
    return invalid("{} has no live version.\n`shoal swap {} {}` makes its newest one live.", read.store_name,
                   read.store_name, store->versions.back().number);
  }
  if (number > store->last_version) {
    return invalid("{} has no version {}.\n`shoal versions {}` lists them.", read.store_name, number,
                   read.store_name);
  }
  const Version* version = store->find_version(number);
  read.store = store;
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
  const Error placed = failure.at(fmt::format("{} version {}", read.store_name, read.version.number));
  if (!is_transient(failure) || failure.code == ErrorCode::busy || actor_.now() >= read.deadline)
    co_return placed;
  if (view_.epoch() == read.catalog->epoch) {
    co_await view_.refresh(read.catalog->epoch + 1, std::min(read.deadline, actor_.now() + read.patience));
  }
  if (read.version.build == 0) {
    co_return make_error(ErrorCode::stale,
                         "version {} of {} is not kept any more.\n`shoal versions {}` lists those that are.",
                         read.version.number, read.store_name, read.store_name);
  }
  if (view_.epoch() > read.catalog->epoch) co_return {};

  read.give_up = std::min({read.give_up, read.deadline, actor_.now() + outage_wait});
  if (actor_.now() + read.pause >= read.give_up) co_return placed;
  co_await actor_.sleep(read.pause);
  read.pause = std::min<Duration>(read.pause * 2, 200ms);
  if (failure.code != ErrorCode::stale) read.patience = std::min<Duration>(read.patience * 2, 4s);
  co_return {};
}

Reply<wire::Get> ReadRouter::read_keys(const Read& read, wire::Get::Reader request) {
  KeyBatches keys(read, request.getKeys());
  for (Failover failover(view_, *read.store->placement, read.patience); !keys.done(); failover.next_round()) {
    SHOAL_CO_LET(batches, keys.deal(failover));
    Answers answers(actor_);
    for (std::size_t index = 0; index < batches.size(); ++index) {
      const KeyBatches::Batch& batch = batches[index];
      answers.ask(index, view_.mailbox(batch.node), keys.request(batch),
                  failover.attempt_deadline(batch.is_last, actor_.now(), read.deadline));
    }
    while (answers.left() > 0) {
      const auto arrival = co_await answers;
      SHOAL_CO_TRY(
          keys.record(batches[arrival.tag], with_type<wire::ReadKeys::Reply>(arrival.answer), failover));
    }
  }
  co_return keys.merge();
}

Reply<wire::Scan> ReadRouter::read_page(const Read& read, ScanCursor cursor) {
  if (cursor.partition >= read.catalog->ring.partitions())
    co_return invalid("the cursor is not one that a scan returned");
  const auto request = Message<wire::ReadPage>::build([&](wire::ReadPage::Builder out) {
    read.write_route(out.initRoute());
    out.setPartition(cursor.partition);
    out.setOffset(cursor.offset);
  });
  for (Failover failover(view_, *read.store->placement, read.patience);; failover.next_round()) {
    SHOAL_CO_LET(choice, failover.choose(cursor.partition));
    const auto reply =
        co_await actor_.call(view_.mailbox(choice.node), request,
                             failover.attempt_deadline(choice.is_last, actor_.now(), read.deadline));
    if (reply) co_return reply->part((*reply)->getPage());
    SHOAL_CO_TRY(failover.node_failed(choice.node, reply.error()));
  }
}

void write_get_reply(wire::Get::Reply::Builder out, wire::Route::Reader route,
                     const std::vector<std::optional<std::string_view>>& values) {
  out.setVersion(route.getVersion().getNumber());
  out.setEpoch(route.getEpoch());
  auto found = out.initFound(values.size());
  auto list = out.initValues(values.size());
  for (unsigned index = 0; index < values.size(); ++index) {
    if (!values[index]) continue;
    found.set(index, true);
    list.set(index, as_data(*values[index]));
  }
}

}  // namespace shoal
