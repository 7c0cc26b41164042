#include "runtime/gateways/redis/gathered_reads.hpp"

#include <algorithm>

#include "actors/kit/lists.hpp"
#include "runtime/process/waiting.hpp"

namespace shoal {
namespace {

/// Past this a batch saves nothing more, and the next can be looked up while it is answered.
constexpr std::size_t batch_keys_max = 512;
constexpr std::size_t open_batches_max = 16;
constexpr unsigned turns_max = 8;

/// Whether one read of a batch may have brought it on the others.
bool may_be_another_s(const Error& error) {
  return error.code != ErrorCode::unknown_store && error.code != ErrorCode::timeout;
}

/// Whether the reads must wait their turns. A replica is also `busy` when it has no memory for the values.
bool may_be_too_much(const Error& error) {
  return error.code == ErrorCode::too_large || error.code == ErrorCode::busy;
}

}  // namespace

bool GatheredReads::is_plain(std::string_view store) const {
  const CatalogPointer catalog = principal_.gateway().catalog();
  if (!catalog) return false;
  const auto found = catalog->stores.find(store);
  return found != catalog->stores.end() && found->second.schemas.empty();
}

bool GatheredReads::add(std::string_view store, std::span<const std::string_view> keys,
                        std::shared_ptr<Receiver> receiver, std::uint64_t tag) {
  if (open_.size() == open_batches_max) flush();
  auto found =
      std::ranges::find(open_, store, [](const auto& batch) { return std::string_view(batch->store); });
  if (found == open_.end()) {
    if (!is_plain(store)) return false;
    if (open_.empty()) flush_later(turns_max);
    found = open_.insert(found, std::make_shared<Batch>(Batch{std::string(store)}));
  }
  ++added_;
  Batch& batch = **found;
  for (const std::string_view key : keys) {
    batch.bytes += key;
    batch.sizes.push_back(key.size());
  }
  batch.reads.push_back({std::move(receiver), tag, keys.size()});
  if (batch.sizes.size() < batch_keys_max) return true;
  send(*found, from_now(redis_timeout));
  open_.erase(found);
  return true;
}

void GatheredReads::flush_later(unsigned turns) {
  principal_.gateway().loop().post([self = shared_from_this(), turns, added = added_] {
    // A request costs as much as a dozen reads, so it looks again for as long as each look finds more.
    turns > 1 && self->added_ > added + (turns == turns_max ? 1 : 0) ? self->flush_later(turns - 1)
                                                                     : self->flush();
  });
}

void GatheredReads::flush() {
  for (const auto& batch : open_) send(batch, from_now(redis_timeout));
  open_.clear();
}

void GatheredReads::send(const std::shared_ptr<Batch>& batch, Time deadline) {
  const auto fill = [&](wire::GetPacked::Builder out) {
    out.setStore(batch->store);
    auto keys = out.initKeys();
    keys.setSizes(as_list(batch->sizes));
    keys.setBytes(as_data(batch->bytes));
  };
  const std::size_t bytes = batch->bytes.size() + sizeof(std::uint32_t) * batch->sizes.size() + 320;
  auto reply_to =
      ReplyTo::calling([self = shared_from_this(), batch, deadline](const Result<AnyMessage>& answer) {
        self->principal_.gateway().loop().post(
            [self, batch, deadline, answer] { self->finish(*batch, deadline, answer); });
      });
  principal_.post(make_request(Message<wire::GetPacked>::build(fill, bytes), deadline, std::move(reply_to)));
}

void GatheredReads::finish(const Batch& batch, Time deadline, const Result<AnyMessage>& answer) {
  const Result<> unpacked =
      answer ? unpack_values((*answer)->as<wire::GetPacked::Reply>().getValues(), batch.sizes.size(), values_)
             : answer.error();
  if (!unpacked && batch.reads.size() > 1 && may_be_another_s(unpacked.error()))
    return send_singly(batch, deadline, may_be_too_much(unpacked.error()));
  std::size_t first = 0;
  for (const Read& read : batch.reads) {
    read.receiver->on_values(
        read.tag, unpacked ? Result<Values>(Values(values_).subspan(first, read.keys)) : unpacked.error());
    first += read.keys;
  }
}

void GatheredReads::send_singly(const Batch& batch, Time deadline, bool is_large) {
  std::string_view bytes = batch.bytes;
  auto size = batch.sizes.begin();
  for (const Read& read : batch.reads) {
    const auto single = std::make_shared<Batch>(Batch{.store = batch.store, .reads = {read}});
    for (; single->sizes.size() < read.keys; ++size) {
      single->sizes.push_back(*size);
      single->bytes += bytes.substr(0, *size);
      bytes.remove_prefix(*size);
    }
    if (!is_large) {
      send(single, deadline);
      continue;
    }
    read.receiver->on_put_off(
        read.tag, [self = shared_from_this(), single] { self->send(single, from_now(redis_timeout)); });
  }
}

}  // namespace shoal
