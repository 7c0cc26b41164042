#include "storage/objects/stream_reader.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

constexpr std::size_t kept_streams_max = 16;
constexpr std::size_t refusal_bytes_max = std::size_t{64} << 10;

}  // namespace

Result<ObjectState> StreamReader::read(const Object& object, std::span<const ByteRange> ranges,
                                       std::span<char> into) {
  for (const ByteRange& range : ranges) {
    SHOAL_TRY(read_range(object, range.offset, into.first(range.bytes)));
    into = into.subspan(range.bytes);
  }
  return ObjectState::ready;
}

Result<> StreamReader::read_range(const Object& object, std::uint64_t offset, std::span<char> into) {
  const std::string source = fmt::format("{}\n{}", object.place, object.options.identity);
  Open open = take(source, offset);
  for (unsigned attempt = 1; !into.empty();) {
    if (!open.offset) {
      const WebRequest request =
          object.request(offset, object.options.is_sequential ? std::nullopt : std::optional(into.size()));
      if (open.stream) {
        SHOAL_TRY(open.stream->restart(request));
      } else {
        SHOAL_LET(stream, WebStream::open(request));
        open.stream = std::move(stream);
      }
      open.source = source;
    }
    const Result<> arrived = open.stream->await_body(1);
    WebResponse& response = open.stream->response();
    const bool is_about_object = arrived && (response.is_success() || response.status == 416);
    if (is_about_object && object.has_changed && object.has_changed(response))
      return changed_object(object.place);
    if (is_about_object && (response.status == 416 || response.body.empty())) {
      if (!open.offset || open.ignores_ranges) return shorter_than_it_was(object.place);
      // It was only the range that ended.
      open.offset.reset();
      continue;
    }
    if (!arrived || !response.is_success()) {
      (void)open.stream->await_body(refusal_bytes_max);
      if (!object.pause_to_retry(arrived ? &response : nullptr, attempt++))
        return arrived ? object.refusal(response) : arrived.error().at(object.place);
      open = {};
      continue;
    }
    if (!open.offset) {
      open.ignores_ranges = object.offset_is_a_header && response.status != 206;
      open.offset = open.ignores_ranges ? 0 : offset;
    }
    const std::size_t skipped = std::min<std::uint64_t>(offset - *open.offset, response.body.size());
    const std::size_t copied = response.body.copy(into.data(), into.size(), skipped);
    response.body.erase(0, skipped + copied);
    *open.offset += skipped + copied;
    offset += copied;
    into = into.subspan(copied);
    if (copied > 0) attempt = 1;
  }
  keep(std::move(open));
  return {};
}

StreamReader::Open StreamReader::take(const std::string& source, std::uint64_t offset) {
  const std::lock_guard lock(mutex_);
  auto found = std::ranges::find_if(kept_, [&](const Open& open) {
    return open.source == source && open.offset &&
           (open.ignores_ranges ? *open.offset <= offset : *open.offset == offset);
  });
  // One that is used up still has its connection.
  if (found == kept_.end())
    found = std::ranges::find_if(kept_, [](const Open& open) { return !open.offset; });
  if (found == kept_.end()) return {};
  Open open = std::move(*found);
  kept_.erase(found);
  return open;
}

void StreamReader::keep(Open open) {
  if (!open.stream) return;
  if (open.is_used_up()) open.offset.reset();
  const std::lock_guard lock(mutex_);
  kept_.push_back(std::move(open));
  if (kept_.size() > kept_streams_max) kept_.pop_front();
}

}  // namespace shoal
