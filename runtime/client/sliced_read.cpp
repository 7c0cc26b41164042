#include "runtime/client/sliced_read.hpp"

#include "actors/cluster/catalog.hpp"
#include "actors/serving/protocols.hpp"
#include "runtime/process/waiting.hpp"
#include "storage/base/errors.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

/// Far below the protocol's limits, so that no one message holds up a node's other requests for long.
constexpr std::size_t slice_keys_max = 4096;
constexpr std::size_t slice_bytes_max = std::size_t{4} << 20;

struct Progress {
  SlicedRead read;
  Values result;
  std::size_t keys_max = slice_keys_max;
};

void send_slice(std::unique_ptr<Progress> progress);

void take_slice(std::unique_ptr<Progress> progress, std::size_t count, const Answer<wire::Get>& answer) {
  if (!answer && answer.error().code == ErrorCode::too_large && count > 1) {
    progress->keys_max = std::max<std::size_t>(1, count / 4);
    return send_slice(std::move(progress));
  }
  if (!answer) return progress->read.done(answer.error());
  Values& result = progress->result;
  result.version = progress->read.version = (*answer)->getVersion();
  const auto found = (*answer)->getFound();
  const auto values = (*answer)->getValues();
  for (unsigned index = 0; index < count; ++index) {
    auto& value = result.values.emplace_back();
    if (found[index]) value.emplace(as_view(values[index]));
  }
  if (result.values.size() < progress->read.keys.size()) return send_slice(std::move(progress));
  progress->read.done(std::move(result));
}

void send_slice(std::unique_ptr<Progress> progress) {
  const SlicedRead& read = progress->read;
  const std::size_t first = progress->result.values.size();
  std::size_t count = 0;
  std::size_t bytes = 256;
  while (first + count < read.keys.size() && count < progress->keys_max && bytes < slice_bytes_max) {
    bytes += read.keys[first + count++].size() + 16;
  }
  const auto fill = [&](wire::Get::Builder out) {
    out.setStore(read.store);
    out.setVersion(read.version);
    auto keys = out.initKeys(count);
    for (unsigned index = 0; index < count; ++index) keys.set(index, as_data(read.keys[first + index]));
  };
  Letter letter = make_letter(Message<wire::Get>::build(fill, bytes), from_now(read.timeout));
  const std::shared_ptr<Mailbox> router = read.router;
  letter.reply_to =
      ReplyTo::calling([progress = std::move(progress), count](const Result<AnyMessage>& answer) mutable {
        take_slice(std::move(progress), count, with_type<wire::Get::Reply>(answer));
      });
  router->post(std::move(letter));
}

}  // namespace

void read_in_slices(SlicedRead read) {
  if (const auto named = check_store_name(read.store); !named) return read.done(named.error());
  for (const std::string& key : read.keys) {
    if (key.size() > key_bytes_max)
      return read.done(
          make_error(ErrorCode::too_large, "the key {} is past the limit of 64 KiB", quote(key)));
  }
  auto progress = std::make_unique<Progress>(Progress{std::move(read)});
  progress->result.values.reserve(progress->read.keys.size());
  send_slice(std::move(progress));
}

}  // namespace shoal
