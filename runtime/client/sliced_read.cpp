#include "runtime/client/sliced_read.hpp"

#include "actors/catalog/catalog.hpp"
#include "actors/routing/packed.hpp"
#include "runtime/process/waiting.hpp"

namespace shoal {
namespace {

/// Far below the protocol's limits, so that no one message holds up a node's other requests for long.
constexpr std::size_t slice_keys_max = 4096;
constexpr std::size_t slice_bytes_max = std::size_t{4} << 20;

struct Progress {
  SlicedRead read;
  Values result;
  std::size_t keys_max = slice_keys_max;
  ReadPin own_pin;
};

void send_slice(std::unique_ptr<Progress> progress);

void take_slice(std::unique_ptr<Progress> progress, std::size_t count,
                const Answer<wire::GetPacked>& answer) {
  if (!answer && answer.error().code == ErrorCode::too_large && count > 1) {
    progress->keys_max = std::max<std::size_t>(1, count / 4);
    return send_slice(std::move(progress));
  }
  if (!answer) return progress->read.done(answer.error());
  Values& result = progress->result;
  result.version = (*answer)->getVersion();
  ReadPin& pin = *progress->read.pin;
  pin = {result.version, (*answer)->getStoreId(), pin.with_writes || pin.version == 0};
  FoundValues values;
  if (const auto read = unpack_values((*answer)->getValues(), count, values); !read)
    return progress->read.done(read.error());
  for (const auto& value : values) result.values.emplace_back(value);
  if (result.values.size() < progress->read.keys.size()) return send_slice(std::move(progress));
  progress->read.done(std::move(result));
}

void send_slice(std::unique_ptr<Progress> progress) {
  const SlicedRead& read = progress->read;
  const std::size_t first = progress->result.values.size();
  const std::size_t count_max = std::min(read.keys.size() - first, progress->keys_max);
  Keys keys;
  keys.reserve(count_max);
  for (std::size_t bytes = 0; keys.size() < count_max && bytes < slice_bytes_max;
       bytes += keys.back().size()) {
    keys.emplace_back(read.keys[first + keys.size()]);
  }
  const auto fill = [&](wire::GetPacked::Builder out) {
    out.setStore(read.store);
    out.setVersion(read.pin->version);
    out.setStoreId(read.pin->store_id);
    out.setWithWrites(read.pin->with_writes);
    if (read.due != never) out.setDueNs(std::chrono::nanoseconds(read.due.time_since_epoch()).count());
    out.setUnhedged(read.is_unhedged);
    pack(out.initKeys(), keys);
  };
  const std::size_t count = keys.size();
  Request request =
      make_request(Message<wire::GetPacked>::build(fill, packed_bytes(keys)), from_now(read.timeout));
  const std::shared_ptr<Mailbox> router = read.router;
  request.reply_to =
      ReplyTo::calling([progress = std::move(progress), count](const Result<AnyMessage>& answer) mutable {
        take_slice(std::move(progress), count, with_type<wire::GetPacked::Reply>(answer));
      });
  router->post(std::move(request));
}

}  // namespace

void read_in_slices(SlicedRead read) {
  if (const auto named = check_store_name(read.store); !named) return read.done(named.error());
  for (const std::string& key : read.keys) {
    if (const auto fits = check_key(key); !fits) return read.done(fits.error());
  }
  auto progress = std::make_unique<Progress>(Progress{std::move(read)});
  if (progress->read.pin == nullptr) progress->read.pin = &progress->own_pin;
  progress->result.values.reserve(progress->read.keys.size());
  send_slice(std::move(progress));
}

void read_resolved(std::shared_ptr<Mailbox> router, Duration timeout, DetailedRead read, Resolver resolver,
                   std::function<void(Result<Values>)> done) {
  const auto resolve = [read, resolver = std::move(resolver),
                        done = std::move(done)](const Result<GetReplies>& replies) {
    if (!replies) return done(replies.error());
    Values values{replies->front()->getVersion()};
    for (Versioned& found : to_versioned(read, *replies, resolver))
      values.values.push_back(std::move(found.value));
    done(std::move(values));
  };
  read_in_detail(std::move(router), timeout, std::move(read), resolve);
}

}  // namespace shoal
