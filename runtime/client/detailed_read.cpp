#include "runtime/client/detailed_read.hpp"

#include "actors/catalog/catalog.hpp"
#include "actors/routing/packed.hpp"
#include "runtime/client/write_message.hpp"
#include "runtime/process/waiting.hpp"

namespace shoal {
namespace {

/// With keys of the largest size, that is 64 MiB.
constexpr std::size_t detailed_keys_max = 1024;

struct DetailedProgress {
  std::shared_ptr<Mailbox> router;
  Duration timeout;
  DetailedRead read;
  std::function<void(Result<GetReplies>)> done;
  GetReplies replies;
  std::size_t answered = 0;
  std::size_t keys_max = detailed_keys_max;
};

void send_slice(const std::shared_ptr<DetailedProgress>& progress);

void take_slice(const std::shared_ptr<DetailedProgress>& progress, std::size_t count,
                const Answer<wire::Get>& answer) {
  if (!answer && answer.error().code == ErrorCode::too_large && count > 1) {
    progress->keys_max = std::max<std::size_t>(1, count / 4);
    return send_slice(progress);
  }
  if (!answer) return progress->done(answer.error());
  progress->read.with_writes |= progress->read.version == 0;
  progress->read.version = (*answer)->getVersion();
  progress->replies.push_back(*answer);
  progress->answered += count;
  if (progress->answered < progress->read.keys.size()) return send_slice(progress);
  progress->done(std::move(progress->replies));
}

void send_slice(const std::shared_ptr<DetailedProgress>& progress) {
  const DetailedRead& read = progress->read;
  const std::size_t count = std::min(read.keys.size() - progress->answered, progress->keys_max);
  const auto request = Message<wire::Get>::build([&](wire::Get::Builder out) {
    out.setStore(read.store);
    out.setVersion(read.version);
    out.setWithWrites(read.with_writes);
    write_quorum(out.initReads(), read.options.reads);
    if (!read.options.transform.name.empty()) write_transform(out.initTransform(), read.options.transform);
    auto keys = out.initKeys(count);
    for (unsigned index = 0; index < count; ++index)
      keys.set(index, as_data(read.keys[progress->answered + index]));
  });
  const auto reply_to = ReplyTo::calling([progress, count](const Result<AnyMessage>& answer) {
    take_slice(progress, count, with_type<wire::Get::Reply>(answer));
  });
  progress->router->post(make_request(request, from_now(progress->timeout), reply_to));
}

void add_detail(Versioned& found, wire::Detail::Reader detail) {
  found.context = detail.getContext();
  if (detail.getExpiresUnixMs() != 0)
    found.expires = Versioned::Expiry(std::chrono::milliseconds(detail.getExpiresUnixMs()));
  if (detail.getOlder().size() > 0) found.siblings.push_back(found.value.value_or(""));
  for (const auto sibling : detail.getOlder()) found.siblings.emplace_back(as_view(sibling.getValue()));
}

}  // namespace

void read_in_detail(std::shared_ptr<Mailbox> router, Duration timeout, DetailedRead read,
                    std::function<void(Result<GetReplies>)> done) {
  if (const auto named = check_store_name(read.store); !named) return done(named.error());
  for (const std::string& key : read.keys) {
    if (const auto fits = check_key(key); !fits) return done(fits.error());
  }
  send_slice(std::make_shared<DetailedProgress>(
      DetailedProgress{std::move(router), timeout, std::move(read), std::move(done)}));
}

std::vector<Versioned> to_versioned(const DetailedRead& read, const GetReplies& replies,
                                    const Resolver& resolver) {
  std::vector<Versioned> all;
  all.reserve(read.keys.size());
  for (const auto& reply : replies) {
    for (unsigned index = 0; index < reply->getFound().size(); ++index) {
      Versioned& found = all.emplace_back();
      if (reply->getFound()[index]) found.value = as_view(reply->getValues()[index]);
      if (reply->hasDetails()) add_detail(found, reply->getDetails()[index]);
      if (resolver && !found.siblings.empty())
        found.value = resolver(read.store, read.keys[all.size() - 1], found.siblings);
    }
  }
  return all;
}

}  // namespace shoal
